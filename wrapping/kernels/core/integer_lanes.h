// Operations on vectors of integers.
#pragma once

#include <utility>

#include "core/simd.h"

namespace regext::integer_lanes {

REGEXT_INLINE Ints all(int value) { return Ints{} + value; }
REGEXT_INLINE Ints lesser(Ints a, Ints b) { return a < b ? a : b; }

REGEXT_INLINE Ints load(const int* from) {
  Ints lanes;
  std::memcpy(&lanes, from, sizeof lanes);
  return lanes;
}

REGEXT_INLINE void store(int* to, Ints lanes) { std::memcpy(to, &lanes, sizeof lanes); }
REGEXT_INLINE void add(int* to, Ints lanes) { store(to, load(to) + lanes); }

// The same for the first `count` lanes alone.
REGEXT_INLINE void store(int* to, int count, Ints lanes) {
#ifdef __AVX512F__
  _mm512_mask_storeu_epi32(to, (1u << count) - 1, __m512i(lanes));
#else
  if (count == kLanes) return store(to, lanes);
  for (int i = 0; i < count; ++i) to[i] = lanes[i];
#endif
}

REGEXT_INLINE void add(int* to, int count, Ints lanes) {
#ifdef __AVX512F__
  store(to, count, lanes + Ints(_mm512_maskz_loadu_epi32((1u << count) - 1, to)));
#else
  if (count == kLanes) return add(to, lanes);
  for (int i = 0; i < count; ++i) to[i] += lanes[i];
#endif
}

// One bit for each lane in which a > b.
REGEXT_INLINE unsigned exceeds(Ints a, Ints b) {
#if defined(__AVX512F__)
  return _mm512_cmpgt_epi32_mask(__m512i(a), __m512i(b));
#elif defined(__AVX2__)
  return _mm256_movemask_ps(__m256(a > b));
#elif defined(__SSE2__)
  return _mm_movemask_ps(__m128(a > b));
#else
  const Ints bits = (a > b) & Ints{1, 2, 4, 8};
  return bits[0] | bits[1] | bits[2] | bits[3];
#endif
}

// The lanes from `start` on, of `low` and `high` laid end to end.
template <int start, int... lane>
REGEXT_INLINE Ints window(Ints low, Ints high, std::integer_sequence<int, lane...>) {
#ifdef __clang__
  return __builtin_shufflevector(low, high, (start + lane)...);
#else
  return __builtin_shuffle(low, high, Ints{(start + lane)...});
#endif
}

// Each lane's neighbour on one side, given the vector that lies on that side.
REGEXT_INLINE Ints predecessors(Ints before, Ints lanes) {
  return window<kLanes - 1>(before, lanes, std::make_integer_sequence<int, kLanes>());
}
REGEXT_INLINE Ints successors(Ints lanes, Ints after) {
  return window<1>(lanes, after, std::make_integer_sequence<int, kLanes>());
}

}  // namespace regext::integer_lanes
