#include "reference.h"

uint64_t reference_value(hx_strip values, size_t i) {
    const size_t size = hx_size_of(values.type);
    uint64_t x = 0;
    memcpy(&x, hx_skip(values, i).data, size); // every supported CPU is little-endian
    if (values.type == HX_BOOL)
        return x != 0;
    const uint64_t sign = (uint64_t)hx_is_signed(values.type) << (8 * size - 1);
    return (x ^ sign) - sign;
}

uint64_t reference_residue(hx_strip values, size_t i, uint64_t q) {
    const uint64_t x = reference_value(values, i);
    return hx_is_signed(values.type) && x >> 63 ? (q - -x % q) % q : x % q;
}

uint64_t reference_mul_add(uint64_t a, uint64_t b, uint64_t c, uint64_t q) {
    return (uint64_t)(((hx_u128)a * b + c) % q);
}

uint64_t reference_center(uint64_t x, uint64_t q) { return 2 * (hx_u128)x >= q ? x - q : x; }

uint64_t reference_pow(uint64_t base, uint64_t exponent, uint64_t q) {
    uint64_t power = 1 % q;
    for (int bit = exponent ? (int)hx_log2(exponent) : 0; bit >= 0; bit--) {
        power = reference_mul_add(power, power, 0, q);
        if (exponent >> bit & 1)
            power = reference_mul_add(power, base, 0, q);
    }
    return power;
}

const kernel_case kernel_cases[] = {
    {"add", true, HX_ADD, 2},
    {"sub", true, HX_SUB, 2},
    {"neg", true, HX_NEG, 1},
    {"reduce", false, HX_REDUCE, 1},
    {"mul", false, HX_MUL, 2},
    {"mul_add", false, HX_MUL_ADD, 3},
    {"scale", false, HX_SCALE, 1},
    {"scale_add", false, HX_SCALE_ADD, 2},
    {"center", true, HX_CENTER, 1},
    {"sub_mul", false, HX_SUB_MUL, 3},
    {"sub_scale", false, HX_SUB_SCALE, 2},
};

uint64_t reference_kernel(const kernel_case *kernel, const uint64_t x[3], uint64_t factor,
                          uint64_t q) {
    if (kernel->is_sum && kernel->index == HX_NEG)
        return reference_mul_add(q - 1, x[0], 0, q);
    if (kernel->is_sum && kernel->index == HX_CENTER)
        return reference_center(x[0], q);
    if (kernel->is_sum)
        return reference_mul_add(kernel->index == HX_ADD ? 1 : q - 1, x[1], x[0], q);
    switch (kernel->index) {
    case HX_REDUCE:
        return x[0];
    case HX_MUL:
    case HX_MUL_ADD:
        return reference_mul_add(x[0], x[1], x[2], q);
    case HX_SUB_MUL:
    case HX_SUB_SCALE:
        return reference_mul_add(reference_mul_add(q - 1, x[1], x[0], q),
                                 kernel->index == HX_SUB_MUL ? x[2] : factor, 0, q);
    default:
        return reference_mul_add(x[0], factor, x[1], q);
    }
}

// Euler's test. A composite that slipped through would fail a check, not pass one.
static bool looks_prime(uint64_t q) {
    for (uint64_t base = 2; base < 24 && base < q; base++) {
        uint64_t power = reference_pow(base, (q - 1) / 2, q);
        if (power != 1 && power != q - 1)
            return false;
    }
    return true;
}

uint64_t reference_prime(uint64_t start, uint64_t order, bool upwards) {
    uint64_t q = (start - 1) / order * order + 1 + (upwards ? order : 0);
    for (; q > 2 && hx_bit_length(q) == hx_bit_length(start); q += upwards ? order : -order)
        if (looks_prime(q))
            return q;
    return 0;
}

uint64_t reference_root(uint64_t order, uint64_t q) {
    uint64_t non_square = 2;
    while (reference_pow(non_square, (q - 1) / 2, q) != q - 1)
        non_square++;
    return reference_pow(non_square, (q - 1) / order, q);
}

// The primitive roots of a power-of-two order are the odd powers of any one of them.
uint64_t reference_smallest_root(uint64_t order, uint64_t q) {
    uint64_t root = reference_root(order, q);
    const uint64_t square = reference_mul_add(root, root, 0, q);
    uint64_t smallest = root;
    for (uint64_t i = 1; i < order / 2; i++) {
        root = reference_mul_add(root, square, 0, q);
        smallest = root < smallest ? root : smallest;
    }
    return smallest;
}

size_t reference_reversed(size_t i, size_t length) {
    size_t reversed = 0;
    for (size_t bit = 1; bit < length; bit *= 2)
        reversed = 2 * reversed + ((i & bit) != 0);
    return reversed;
}

// a(x) = even(x^2) + x * odd(x^2), and points 2i and 2i + 1 are x and -x.
static void evaluate(uint64_t *out, hx_strip a, size_t length, uint64_t first, uint64_t step,
                     uint64_t q) {
    if (length == 1) {
        out[0] = reference_residue(a, 0, q);
        return;
    }
    const size_t half = length / 2;
    hx_strip even = {a.data, 2 * a.stride, a.type};
    hx_strip odd = {a.data + a.stride, 2 * a.stride, a.type};
    uint64_t first_squared = reference_mul_add(first, first, 0, q);
    uint64_t step_squared = reference_mul_add(step, step, 0, q);
    evaluate(out, even, half, first_squared, step_squared, q);
    evaluate(out + half, odd, half, first_squared, step_squared, q);
    for (size_t i = 0; i < half; i++, first = reference_mul_add(first, step, 0, q)) {
        uint64_t even_value = out[i];
        out[i] = reference_mul_add(first, out[half + i], even_value, q);
        out[half + i] = reference_mul_add(q - first, out[half + i], even_value, q);
    }
}

void reference_transform(uint64_t *out, hx_strip a, size_t length, uint64_t first, uint64_t step,
                         uint64_t q) {
    evaluate(out, a, length, first, step, q);
    for (size_t i = 0; i < length; i++) {
        const size_t reversed = reference_reversed(i, length);
        if (i < reversed) {
            uint64_t swapped = out[i];
            out[i] = out[reversed];
            out[reversed] = swapped;
        }
    }
}
