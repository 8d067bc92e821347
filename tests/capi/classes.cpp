// The NTT class and the allocators.
#include "hexl_checks.hpp"

#include <string>
#include <thread>

using namespace intel::hexl;

namespace {

using Words = std::vector<uint64_t>;

// Gives odd addresses, and insists that each block comes back with its own size.
struct Ledger {
    std::map<void *, size_t> blocks;
    bool exhausted = false;

    void *take(size_t bytes) {
        if (exhausted)
            return nullptr;
        char *block = new char[bytes + 1];
        blocks[block + 1] = bytes;
        return block + 1;
    }
    void give(void *block, size_t bytes) {
        EXPECT(blocks.at(block) == bytes);
        blocks.erase(block);
        delete[] (static_cast<char *>(block) - 1);
    }
};

struct Source : AllocatorInterface<Source>, Ledger {
    void *allocate_impl(size_t bytes) { return take(bytes); }
    void deallocate_impl(void *block, size_t bytes) { give(block, bytes); }
};

// Users adapt the first by defining the adapter, the second by defining its members.
struct ByClass {
    Ledger *ledger;
};
struct ByMembers {
    Ledger *ledger;
};

} // namespace

namespace intel::hexl {

template <>
struct NTT::AllocatorAdapter<ByClass, int> : AllocatorInterface<AllocatorAdapter<ByClass, int>> {
    AllocatorAdapter(ByClass &&adaptee, int extra) : ledger(adaptee.ledger) { EXPECT(extra == 7); }
    void *allocate_impl(size_t bytes) { return ledger->take(bytes); }
    void deallocate_impl(void *block, size_t bytes) { ledger->give(block, bytes); }
    Ledger *ledger;
};

template <>
NTT::AllocatorAdapter<ByMembers>::AllocatorAdapter(ByMembers &&adaptee) : alloc(adaptee) {}
template <> void *NTT::AllocatorAdapter<ByMembers>::allocate_impl(size_t bytes) {
    return alloc.ledger->take(bytes);
}
template <> void NTT::AllocatorAdapter<ByMembers>::deallocate_impl(void *block, size_t bytes) {
    alloc.ledger->give(block, bytes);
}

} // namespace intel::hexl

namespace {

bool is_aligned(const void *block, size_t to) {
    return reinterpret_cast<uintptr_t>(block) % to == 0;
}

// Whether it takes X to the odd powers of that root, and back.
bool transforms(const NTT &ntt, uint64_t n, uint64_t q, uint64_t root) {
    Words x(n);
    x.at(1) = 1;
    Words out(n);
    ntt.ComputeForward(out.data(), x.data(), 1, 1);
    bool right = ntt.GetDegree() == n && ntt.GetModulus() == q;
    for (size_t i = 0; i < n; i++)
        right = right && out[i] == evaluate(x.data(), n, q, root, i);
    ntt.ComputeInverse(out.data(), out.data(), 1, 1);
    return right && out == x && ntt.GetMinimalRootOfUnity() == root;
}

void check_vectors() {
    const auto source = std::make_shared<Source>();
    const AlignedAllocator<uint64_t, 64> ours(source);
    const AlignedAllocator<char, 64> rebound(ours);
    EXPECT(ours == rebound && ours != AlignedVector64<uint64_t>::allocator_type());
    for (size_t n = 1; n < 40; n++) {
        AlignedVector64<uint64_t> custom(n, 1, ours);
        AlignedVector64<uint64_t> plain(n, 2);
        const AlignedVector64<uint64_t> copy = custom;
        EXPECT(is_aligned(custom.data(), 64) && is_aligned(plain.data(), 64));
        EXPECT(source->blocks.size() == 2);
        // Each block must go back to the source that it came from.
        custom.swap(plain);
        custom = std::move(plain);
        EXPECT(custom == copy && source->blocks.size() == 2);
    }
    EXPECT(source->blocks.empty());

    AlignedAllocator<char, 4096> pages(mallocStrategy);
    char *page = pages.allocate(1);
    EXPECT(is_aligned(page, 4096));
    pages.deallocate(page, 1);
    pages.deallocate(nullptr, 0);
    EXPECT(throws<std::bad_alloc>([&] { pages.allocate(SIZE_MAX); }));
    source->exhausted = true;
    EXPECT(throws<std::bad_alloc>([&] { AlignedVector64<uint64_t>(1, 0, ours); }));
    EXPECT(throws<std::bad_alloc>([&] { NTT(16, 97, source); }));
}

void check_ntt_allocators() {
    const auto source = std::make_shared<Source>();
    const uint64_t smallest = smallest_root(32, 97);
    const uint64_t other = 97 - smallest;
    const auto check = [&](const NTT &ntt, uint64_t root) {
        const size_t blocks = source->blocks.size();
        EXPECT(blocks > 0 && transforms(ntt, 16, 97, root));
        EXPECT(is_aligned(ntt.GetRootOfUnityPowers().data(), 64));
        EXPECT(source->blocks.size() == blocks + 1);
    };
    const ByMembers named{source.get()};
    check(NTT(16, 97, source), smallest);
    check(NTT(16, 97, other, AllocatorStrategyPtr(source)), other);
    check(NTT(16, 97, ByClass{source.get()}, 7), smallest);
    check(NTT(16, 97, other, ByClass{source.get()}, 7), other);
    check(NTT(16, 97, ByMembers{source.get()}), smallest);
    check(NTT(16, 97, static_cast<int>(other), named), other);
    EXPECT(transforms(NTT(16, 97, nullptr), 16, 97, smallest));
    EXPECT_ERROR(NTT(16, 33, source), "q=33");
    EXPECT(source->blocks.empty() && source.use_count() == 1);
}

void check_copies() {
    const uint64_t root = smallest_root(32, 97);
    auto original = std::make_unique<NTT>(16, 97);
    NTT copy = *original;
    NTT assigned;
    uint64_t word = 0;
    EXPECT_ERROR(assigned.ComputeForward(&word, &word, 1, 1), "empty");
    EXPECT_ERROR(assigned.ComputeInverse(&word, &word, 1, 1), "empty");
    EXPECT_ERROR(assigned.GetRootOfUnityPowers(), "empty");
    assigned = *original;
    original.reset();
    const NTT moved = std::move(copy);
    copy = NTT(8, 17);
    EXPECT(transforms(moved, 16, 97, root) && transforms(assigned, 16, 97, root));
    EXPECT(transforms(copy, 8, 17, 3));
}

void check_table(const AlignedVector64<uint64_t> &table, Words powers, unsigned shift, uint64_t q) {
    for (uint64_t &w : powers)
        w = shift != 0 ? static_cast<uint64_t>((wide{w} << shift) / q) : w;
    expect(Words(table.begin(), table.end()) == powers, "a table of %zu, shift %u, q=%" PRIu64,
           powers.size(), shift, q);
}

void check_tables(unsigned log_n, unsigned bits) {
    const size_t n = size_t{1} << log_n;
    const uint64_t q = largest_prime(bits, 2 * n);
    const uint64_t root = power(smallest_root(2 * n, q), 5, q);
    Words forward;
    Words repeated;   // the last stage but one has each twiddle twice, the one before four times
    Words inverse{1}; // the last stage comes first
    for (size_t i = 0; i < n; i++) {
        forward.push_back(power(root, reversed(i, log_n), q));
        const size_t copies = i < n / 8 || i >= n / 2 ? 1 : i < n / 4 ? 4 : 2;
        repeated.insert(repeated.end(), copies, forward[i]);
    }
    for (size_t first = n / 2; first > 0; first /= 2)
        for (size_t i = first; i < 2 * first; i++)
            inverse.push_back(power(forward[i], q - 2, q));

    const NTT ntt(n, q, root);
    check_table(ntt.GetRootOfUnityPowers(), forward, 0, q);
    check_table(ntt.GetPrecon32RootOfUnityPowers(), forward, 32, q);
    check_table(ntt.GetPrecon64RootOfUnityPowers(), forward, 64, q);
    check_table(ntt.GetAVX512RootOfUnityPowers(), repeated, 0, q);
    check_table(ntt.GetAVX512Precon32RootOfUnityPowers(), repeated, 32, q);
    check_table(ntt.GetAVX512Precon52RootOfUnityPowers(), repeated, 52, q);
    check_table(ntt.GetAVX512Precon64RootOfUnityPowers(), repeated, 64, q);
    check_table(ntt.GetInvRootOfUnityPowers(), inverse, 0, q);
    check_table(ntt.GetPrecon32InvRootOfUnityPowers(), inverse, 32, q);
    check_table(ntt.GetPrecon52InvRootOfUnityPowers(), inverse, 52, q);
    check_table(ntt.GetPrecon64InvRootOfUnityPowers(), inverse, 64, q);
    EXPECT(ntt.GetRootOfUnityPower(n - 1) == forward[n - 1]);
    EXPECT(ntt.GetInvRootOfUnityPower(n - 1) == inverse[n - 1]);
    EXPECT(throws<std::out_of_range>([&] { ntt.GetRootOfUnityPower(n); }));
    EXPECT(throws<std::out_of_range>([&] { ntt.GetInvRootOfUnityPower(n); }));
}

void check_limits() {
    EXPECT(NTT::CheckArguments(16, 97));
    EXPECT_ERROR(NTT::CheckArguments(0, 97), "length 0 ");
    EXPECT_ERROR(NTT::CheckArguments(12, 97), "length 12 ");
    EXPECT_ERROR(NTT::CheckArguments(1 << 25, largest_prime(50, 1 << 26)), "2^24");
    EXPECT_ERROR(NTT::CheckArguments(32, 97), "97");
    EXPECT_ERROR(NTT::CheckArguments(16, 33), "33");
    EXPECT_ERROR(NTT(16, 97, 0), "0 is no root");
    EXPECT(NTT::MaxDegreeBits() == 20 && NTT::MaxModulusBits() == 62);
    EXPECT(NTT::s_max_fwd_modulus(32) == NTT::s_max_fwd_32_modulus);
    EXPECT(NTT::s_max_inv_modulus(52) == NTT::s_max_inv_ifma_modulus);
    EXPECT(NTT::s_max_inv_modulus(64) == NTT::s_max_inv_dq_modulus);
    EXPECT_ERROR(NTT::s_max_fwd_modulus(31), "31");
    without_memory(
        [] { EXPECT(throws<std::bad_alloc>([] { NTT(1 << 24, largest_prime(50, 1 << 25)); })); });
}

// They race for a table that is not made yet, and each gets its own exception.
void check_threads() {
    const uint64_t q = largest_prime(50, 512);
    const uint64_t root = smallest_root(512, q);
    const NTT shared(256, q);
    bool right[4] = {};
    std::vector<std::thread> threads;
    threads.reserve(COUNT(right));
    for (size_t t = 0; t < COUNT(right); t++)
        threads.emplace_back([&, t] {
            const std::string factor = std::to_string(100 + t);
            const auto bad_call = [&] { shared.ComputeForward(nullptr, nullptr, 100 + t, 1); };
            right[t] = shared.GetRootOfUnityPower(128) == root;
            for (int round = 0; round < 10; round++)
                right[t] &= transforms(round % 2 ? shared : NTT(shared), 256, q, root) &&
                            throws<Error>(bad_call, factor.c_str());
        });
    for (size_t t = 0; t < COUNT(right); t++) {
        threads[t].join();
        EXPECT(right[t]);
    }
}

} // namespace

void check_classes() {
    check_vectors();
    check_ntt_allocators();
    check_copies();
    for (unsigned log_n = 0; log_n <= 8; log_n++)
        for (const unsigned bits : {14, 30, 50, 62, 64})
            check_tables(log_n, bits);
    check_limits();
    check_threads();
}
