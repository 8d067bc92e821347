"""Several parties with joint keys, whose secret none of them has."""
