// The kernels behind the samplers.
#include "harness.h"

#include <inttypes.h>

// RFC 8439, section 2.3, on one block.
static void reference_block(uint32_t out[16], const hx_key *key, uint64_t nonce, uint64_t counter) {
    static const unsigned char quarters[8][4] = {
        {0, 4, 8, 12},  {1, 5, 9, 13},  {2, 6, 10, 14}, {3, 7, 11, 15},
        {0, 5, 10, 15}, {1, 6, 11, 12}, {2, 7, 8, 13},  {3, 4, 9, 14},
    };
    static const unsigned rotations[4] = {16, 12, 8, 7};
    static const char constant[] = "expand 32-byte k";
    uint32_t start[16];
    memcpy(start, constant, 16);
    memcpy(start + 4, key, 32);
    memcpy(start + 12, &counter, 8);
    memcpy(start + 14, &nonce, 8);
    memcpy(out, start, sizeof start);
    for (size_t i = 0; i < 80; i++)
        for (size_t step = 0; step < 4; step++) {
            const unsigned char *at = quarters[i % 8];
            uint32_t *sum = &out[at[step % 2 ? 2 : 0]];
            uint32_t *mixed = &out[at[step % 2 ? 1 : 3]];
            *sum += out[at[step % 2 ? 3 : 1]];
            *mixed ^= *sum;
            *mixed = *mixed << rotations[step] | *mixed >> (32 - rotations[step]);
        }
    for (size_t i = 0; i < 16; i++)
        out[i] += start[i];
}

static void check_published_block(const hx_engine *engine) {
    // RFC 8439, section 2.3.2. The first word of its nonce is the high word of the counter here.
    static const uint32_t expected[16] = {
        0xe4e7f110, 0x15593bd1, 0x1fdd0f50, 0xc47120a3, 0xc7f4d1c7, 0x0368c033,
        0x9aaa2204, 0x4e6cd4c3, 0x466482d2, 0x09aa9f07, 0x05d7c214, 0xa2028bd9,
        0xd19c12b5, 0xb94e16de, 0xe883d0cb, 0x4e3c50a2,
    };
    hx_key key;
    for (uint32_t i = 0; i < 8; i++)
        key.words[i] = 0x03020100 + i * 0x04040404;
    uint32_t page[HX_PAGE_BLOCKS][16];
    engine->random->key_stream(page, &key, 0x4a000000,
                               (UINT64_C(0x09000000) << 32) / HX_PAGE_BLOCKS);
    expect(memcmp(page[1], expected, sizeof expected) == 0, "%s: RFC 8439's block", engine->name);
}

static void check_key_stream(const hx_engine *engine, uint64_t page) {
    const uint64_t nonce = random_word();
    hx_key key;
    for (size_t i = 0; i < 8; i++)
        key.words[i] = (uint32_t)random_word();
    uint32_t expected[HX_PAGE_BLOCKS][16];
    for (size_t block = 0; block < HX_PAGE_BLOCKS; block++)
        reference_block(expected[block], &key, nonce, page * HX_PAGE_BLOCKS + block);
    hx_strip out = new_buffer(HX_PAGE_DRAWS, HX_UINT64);
    engine->random->key_stream(out.data, &key, nonce, page);
    expect(memcmp(out.data, expected, sizeof expected) == 0, "%s key stream: page %" PRIu64,
           engine->name, page);
    free_buffers();
}

// Draws on each threshold and next to it, with either sign.
static void check_look_up(const hx_engine *engine, size_t length) {
    static const uint64_t thresholds[] = {1, 2, 2, UINT32_MAX, UINT64_C(1) << 62, INT64_MAX};
    hx_strip values = new_buffer(HX_PAGE_DRAWS, HX_UINT64);
    uint64_t draws[HX_PAGE_DRAWS];
    for (size_t i = 0; i < HX_PAGE_DRAWS; i++) {
        draws[i] =
            i < 36 ? (thresholds[i % 6] + i / 6 % 3 - 1) ^ (uint64_t)(i / 18) << 63 : random_word();
        hx_put(values, i, draws[i]);
    }
    const hx_strip table = new_buffer(length, HX_UINT64);
    hx_copy(table, hx_words(thresholds), length);
    engine->random->look_up((uint64_t *)values.data, HX_PAGE_DRAWS,
                            (hx_cumulative_table){(const uint64_t *)table.data, length});
    bool right = true;
    for (size_t i = 0; i < HX_PAGE_DRAWS; i++) {
        uint64_t magnitude = 0;
        while (magnitude < length && (draws[i] & INT64_MAX) >= thresholds[magnitude])
            magnitude++;
        right &= hx_get(values, i) == (draws[i] >> 63 ? -magnitude : magnitude);
    }
    expect(right, "%s look-up: %zu thresholds", engine->name, length);
    free_buffers();
}

static void check_lift(const hx_engine *engine, size_t count, uint64_t q) {
    hx_strip values = new_buffer(count, HX_UINT64);
    hx_strip out = new_buffer(count, HX_UINT64);
    for (size_t i = 0; i < count; i++)
        hx_put(values, i, i % 5 - 2);
    engine->random->lift((uint64_t *)out.data, (const uint64_t *)values.data, count, q);
    bool right = true;
    for (size_t i = 0; i < count; i++)
        right &= hx_get(out, i) == ((hx_u128)q + i % 5 - 2) % q;
    expect(right, "%s lift: %zu values modulo %" PRIu64, engine->name, count, q);
    free_buffers();
}

void check_random(const hx_engine *engine) {
    if (engine->random == NULL)
        return;
    if (engine->word_size == 4) {
        const uint64_t first_carry = (UINT64_C(1) << 32) / HX_PAGE_BLOCKS;
        check_published_block(engine);
        check_key_stream(engine, 0);
        check_key_stream(engine, first_carry - 1);
        check_key_stream(engine, first_carry);
        return;
    }
    for (size_t length = 0; length <= 6; length++)
        check_look_up(engine, length);
    for (size_t count = 1; count <= 2 * engine->lanes + 1; count++) {
        check_lift(engine, count, 3);
        check_lift(engine, count, UINT64_MAX);
    }
}
