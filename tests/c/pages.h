// Pages of memory that fault on any access until they are opened.
#ifndef HX_TESTS_PAGES_H
#define HX_TESTS_PAGES_H

#include <stdbool.h>
#include <stddef.h>

void *reserve_pages(size_t bytes); // NULL on failure
bool open_pages(void *start, size_t bytes);
void release_pages(void *start, size_t bytes);

#endif
