"""Fetch one record of a server's table, and keep secret which.

The query is one ciphertext, which the server expands into one for each row: an encrypted 1 for the
wanted row, and a 0 for the others. See Angel, Chen, Laine and Setty, "PIR with Compressed Queries
and Amortized Query Processing", 2018.
"""

import numpy as np

import hexlufunc as hx

ROWS, PLAINTEXTS_IN_A_ROW, RECORD_BYTES = 128, 4, 256
bfv = hx.he.BFV(n=4096, bits=[36, 36, 37], plain_modulus=257)  # a byte in each coefficient
RECORDS_IN_A_ROW = PLAINTEXTS_IN_A_ROW * bfv.n // RECORD_BYTES

# The server prepares its table once.
records = np.random.default_rng(0).integers(0, 256, (ROWS * RECORDS_IN_A_ROW, RECORD_BYTES))
table = bfv.prepare(bfv.plaintext(records.reshape(ROWS, PLAINTEXTS_IN_A_ROW, bfv.n)))

# The client sends its keys once, and then X**row for each record that it wants.
wanted = 5000
row, place = divmod(wanted, RECORDS_IN_A_ROW)
secret_key = bfv.secret_key()
keys = bfv.expansion_keys(secret_key, ROWS)
query = bfv.encrypt(bfv.plaintext(np.arange(ROWS) == row), secret_key)

# The server multiplies every row by its 0 or 1, and sends the sum under one prime.
choices = bfv.expand(query, ROWS, keys)
reply = bfv.mod_switch(bfv.dot_plain(choices[:, None], table), level=0)

found = bfv.decrypt(reply, secret_key).data.reshape(RECORDS_IN_A_ROW, RECORD_BYTES)[place]
assert np.array_equal(found, records[wanted])
print(f"Record {wanted} of {len(records)} came back in {reply.nbytes} bytes.")
print(f"The query took {query.nbytes} bytes, and the table has {records.size}.")
