// Tells which kernel modules this processor can run. Built for the baseline, so it loads anywhere.
#include <nanobind/nanobind.h>

// Not __builtin_cpu_supports, whose runtime library Visual Studio's Clang does not link.
#ifdef __x86_64__
#include <cpuid.h>

namespace {

bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

void add_x86_sets(nanobind::list& best_first) {
  unsigned a, b, c, d;
  if (!__get_cpuid(1, &a, &b, &c, &d) || !has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA | bit_F16C) ||
      !__get_cpuid_count(7, 0, &a, &b, &c, &d)) {
    return;
  }
  // The system must also save the wide registers when it switches threads.
  constexpr unsigned kAvxState = 0x06, kAvx512State = 0xe6;
  unsigned saved;
  asm volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
  if (has_all(saved, kAvx512State) &&
      has_all(b, bit_AVX512F | bit_AVX512DQ | bit_AVX512BW | bit_AVX512VL)) {
    best_first.append("avx512");
  }
  if (has_all(saved, kAvxState) && has_all(b, bit_AVX2)) best_first.append("avx2");
}

}  // namespace
#endif

NB_MODULE(cpu, module) {
  nanobind::list best_first;
#ifdef __x86_64__
  add_x86_sets(best_first);
#endif
  best_first.append("baseline");
  module.attr("instruction_sets") = best_first;
}
