// With HEXL_DEBUG, the calls that HEXL leaves undefined throw.
#define HEXL_DEBUG
#include "hexl_checks.hpp"

using namespace intel::hexl;

namespace {

const uint64_t q = 97;
const uint64_t zeros[2] = {};
uint64_t out[2];

template <class Action> void check_bound(uint64_t factor, const Action &action) {
    const uint64_t largest[] = {0, factor * q - 1};
    const uint64_t too_large[] = {0, factor * q};
    action(largest);
    out[0] = q;
    EXPECT_ERROR(action(too_large), "is not below");
    EXPECT(out[0] == q);
}

void check_ranges() {
    using In = const uint64_t *;
    const NTT ntt(2, q);
    check_bound(1, [](In x) { EltwiseAddMod(out, x, zeros, 2, q); });
    check_bound(1, [](In x) { EltwiseAddMod(out, zeros, x[1], 2, q); });
    check_bound(1, [](In x) { EltwiseSubMod(out, zeros, x, 2, q); });
    check_bound(1, [](In x) { EltwiseSubMod(out, x, x[0], 2, q); });
    for (const uint64_t f : {1, 2, 4, 8}) {
        check_bound(f, [&](In x) { EltwiseFMAMod(out, x, 0, nullptr, 2, q, f); });
        check_bound(f, [&](In x) { EltwiseFMAMod(out, zeros, x[1], zeros, 2, q, f); });
        check_bound(f, [&](In x) { EltwiseFMAMod(out, zeros, 0, x, 2, q, f); });
    }
    for (const uint64_t f : {1, 2, 4}) {
        check_bound(f, [&](In x) { EltwiseMultMod(out, zeros, x, 2, q, f); });
        check_bound(f, [&](In x) { ntt.ComputeForward(out, x, f, 1); });
    }
    for (const uint64_t f : {1, 2})
        check_bound(f, [&](In x) { ntt.ComputeInverse(out, x, f, 1); });
    check_bound(1, [](In x) { HEXL_CHECK(x[1] < q, x[1] << " is not below q"); });
    check_bound(1, [](In x) { HEXL_CHECK_BOUNDS(x, 2, q, "it is not below " << q); });
}

} // namespace

int main() { // NOLINT(bugprone-exception-escape): one that escapes fails the check
    check_ranges();
    EXPECT_ERROR(EltwiseAddMod(out, zeros, zeros, 0, q), "length is 0");
    EXPECT_ERROR(EltwiseAddMod(out, zeros, zeros, 2, 0), "modulus is 0");
    EXPECT_ERROR(EltwiseReduceMod(out, zeros, 0, q, 2, 1), "length is 0");
    EXPECT_ERROR(EltwiseCmpAdd(out, zeros, 2, CMPINT::EQ, 1, 0), "difference is 0");
    EXPECT_ERROR(EltwiseCmpSubMod(out, zeros, 2, q, CMPINT::EQ, 1, 0), "difference is 0");
    return report();
}
