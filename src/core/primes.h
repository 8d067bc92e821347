// Primes and their roots of unity.
#ifndef HX_CORE_PRIMES_H
#define HX_CORE_PRIMES_H

#include "core/modulus.h"

bool hx_is_prime(uint64_t q);

// The functions below take a prime q, and a power of two `order` that divides q - 1.

// Takes root < q.
bool hx_is_primitive_root(uint64_t root, uint64_t order, const hx_modulus *q);

// Gives 0 if the search would take more than a few seconds, which needs an order above 2^32.
uint64_t hx_smallest_primitive_root(uint64_t order, const hx_modulus *q);

// The same, but it reports its products to `proceed` now and then, and gives 0 if that says no.
typedef bool hx_progress(size_t products);
uint64_t hx_search_primitive_root(uint64_t order, const hx_modulus *q, hx_progress *proceed);

#endif
