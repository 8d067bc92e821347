// Runs each workload through an installed NTL, a limb at a time. ntl.py compiles it.
#include <map>

#include <NTL/FFT.h>
#include <NTL/lzz_p.h>
#include <NTL/version.h>

#include "operands.h"

// Built by the first call, which is not timed.
static const NTL::FFTPrimeInfo &plan(long q) {
    static std::map<long, NTL::zz_pInfoT> plans;
    return *plans.try_emplace(q, NTL::INIT_USER_FFT, q).first->second.p_info;
}

extern "C" const char *version() { return NTL_VERSION; }

extern "C" int max_bits() { return NTL_SP_NBITS; }

extern "C" void run_forward(const Operands *x) {
    for (size_t i = 0, at = 0; i < x->limbs; i++, at += x->n)
        NTL::FFTFwd(reinterpret_cast<long *>(x->out + at),
                    reinterpret_cast<const long *>(x->a + at), NTL::NextPowerOfTwo(x->n),
                    plan(x->q[i]));
}

extern "C" void run_inverse(const Operands *x) {
    for (size_t i = 0, at = 0; i < x->limbs; i++, at += x->n)
        NTL::FFTRev1(reinterpret_cast<long *>(x->out + at),
                     reinterpret_cast<const long *>(x->a + at), NTL::NextPowerOfTwo(x->n),
                     plan(x->q[i]));
}

extern "C" void run_mulmod(const Operands *operands) {
    const Operands x = *operands;
    for (size_t i = 0; i < x.limbs; i++) {
        const long q = x.q[i];
        const NTL::mulmod_t reciprocal = NTL::PrepMulMod(q);
        for (size_t j = i * x.n; j < (i + 1) * x.n; j++)
            x.out[j] = NTL::MulMod(x.a[j], x.b[j], q, reciprocal);
    }
}

extern "C" void run_fmamod(const Operands *operands) {
    const Operands x = *operands;
    for (size_t i = 0; i < x.limbs; i++) {
        const long q = x.q[i], factor = x.factor[i];
        const NTL::mulmod_precon_t quotient = NTL::PrepMulModPrecon(factor, q);
        for (size_t j = i * x.n; j < (i + 1) * x.n; j++)
            x.out[j] = NTL::AddMod(NTL::MulModPrecon(x.a[j], factor, q, quotient), x.b[j], q);
    }
}
