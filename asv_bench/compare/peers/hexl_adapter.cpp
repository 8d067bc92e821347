// Runs each workload through an installed Intel HEXL, a limb at a time. hexl.py compiles it.
#include <cstddef>
#include <cstdint>
#include <map>
#include <utility>

#include <hexl/hexl.hpp>

#include "operands.h"

namespace hexl = intel::hexl;

// Built by the first call, which is not timed.
static hexl::NTT &plan(size_t n, uint64_t q) {
    static std::map<std::pair<size_t, uint64_t>, hexl::NTT> plans;
    return plans.try_emplace({n, q}, n, q).first->second;
}

extern "C" void run_forward(const Operands *x) {
    for (size_t i = 0, at = 0; i < x->limbs; i++, at += x->n)
        plan(x->n, x->q[i]).ComputeForward(x->out + at, x->a + at, 1, 1);
}

extern "C" void run_inverse(const Operands *x) {
    for (size_t i = 0, at = 0; i < x->limbs; i++, at += x->n)
        plan(x->n, x->q[i]).ComputeInverse(x->out + at, x->a + at, 1, 1);
}

extern "C" void run_mulmod(const Operands *x) {
    for (size_t i = 0, at = 0; i < x->limbs; i++, at += x->n)
        hexl::EltwiseMultMod(x->out + at, x->a + at, x->b + at, x->n, x->q[i], 1);
}

extern "C" void run_fmamod(const Operands *x) {
    for (size_t i = 0, at = 0; i < x->limbs; i++, at += x->n)
        hexl::EltwiseFMAMod(x->out + at, x->a + at, x->factor[i], x->b + at, x->n, x->q[i], 1);
}
