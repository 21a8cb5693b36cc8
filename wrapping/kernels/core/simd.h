// Vectors as wide as the instruction set allows, through the vector extension of GCC and Clang.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>

#ifdef __SSE2__
// GCC 12 warns of the undefined vectors in its own header (GCC bug 105593).
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
#include <immintrin.h>
#pragma GCC diagnostic pop
#endif

#define REGEXT_INLINE inline __attribute__((always_inline))

namespace regext {

#if defined(__AVX512F__)
constexpr int kLanes = 16;
#elif defined(__AVX2__)
constexpr int kLanes = 8;
#else
constexpr int kLanes = 4;
#endif

using Floats = float __attribute__((vector_size(4 * kLanes)));
using Ints = int __attribute__((vector_size(4 * kLanes)));

REGEXT_INLINE Floats splat(float value) { return value - Floats{}; }
REGEXT_INLINE Floats to_floats(Ints v) { return __builtin_convertvector(v, Floats); }
REGEXT_INLINE Ints truncate(Floats v) { return __builtin_convertvector(v, Ints); }
// Where `a` is NaN these give `b`, so clamping makes any position safe to read at.
REGEXT_INLINE Floats max(Floats a, Floats b) { return a > b ? a : b; }
REGEXT_INLINE Floats min(Floats a, Floats b) { return a < b ? a : b; }
REGEXT_INLINE Floats clamp(Floats v, float low, float high) {
  return min(max(v, splat(low)), splat(high));
}
REGEXT_INLINE Floats abs(Floats v) { return max(v, -v); }
// Exact at both ends.
REGEXT_INLINE Floats lerp(Floats a, Floats b, Floats t) { return (a - t * a) + t * b; }

REGEXT_INLINE Floats sqrt(Floats v) {
#if defined(__AVX512F__)
  return _mm512_sqrt_ps(v);
#elif defined(__AVX2__)
  return _mm256_sqrt_ps(v);
#else
  for (int i = 0; i < kLanes; ++i) v[i] = __builtin_sqrtf(v[i]);
  return v;
#endif
}

// One over the square root, to four digits or better.
REGEXT_INLINE Floats rough_rsqrt(Floats v) {
#ifdef __AVX512F__
  return _mm512_rsqrt14_ps(v);
#else
  return 1.0f / sqrt(v);
#endif
}

REGEXT_INLINE Floats lane_numbers() {
  constexpr float kNumbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  Floats numbers;
  std::memcpy(&numbers, kNumbers, sizeof numbers);
  return numbers;
}

// Lane i is entry order[i] of a and b laid end to end.
REGEXT_INLINE Floats shuffle(Floats a, Floats b, Ints order) {
#ifdef __clang__
  Floats picked{};
  for (int i = 0; i < kLanes; ++i) picked[i] = (order[i] < kLanes ? a : b)[order[i] % kLanes];
  return picked;
#else
  return __builtin_shuffle(a, b, order);
#endif
}

REGEXT_INLINE double sum_lanes(Floats v) {
  double sum = 0;
  for (int i = 0; i < kLanes; ++i) sum += v[i];
  return sum;
}

REGEXT_INLINE float max_lane(Floats v) {
#ifdef __AVX512F__
  return _mm512_reduce_max_ps(v);
#else
  float peak = v[0];
  for (int i = 1; i < kLanes; ++i) peak = std::max(peak, v[i]);
  return peak;
#endif
}

// p[i] in the lanes from `first` to `end`, and `others` in the rest, whose memory is not touched.
REGEXT_INLINE Floats load_range(const float* p, int first, int end, Floats others) {
#ifdef __AVX512F__
  return _mm512_mask_loadu_ps(others, ((1u << end) - 1) & (~0u << first), p);
#else
  if (first == 0 && end == kLanes) {
    std::memcpy(&others, p, sizeof others);
    return others;
  }
#ifdef __AVX2__
  const Ints lanes = truncate(lane_numbers());
  const Ints wanted = (lanes >= first) & (lanes < end);
  return wanted ? Floats(_mm256_maskload_ps(p, __m256i(wanted))) : others;
#else
  for (int i = first; i < end; ++i) others[i] = p[i];
  return others;
#endif
#endif
}

REGEXT_INLINE void store_first(float* p, int count, Floats v) {
#ifdef __AVX512F__
  _mm512_mask_storeu_ps(p, (1u << count) - 1, v);
#else
  if (count == kLanes) {
    std::memcpy(p, &v, sizeof v);
    return;
  }
#ifdef __AVX2__
  _mm256_maskstore_ps(p, __m256i(truncate(lane_numbers()) < count), v);
#else
  for (int i = 0; i < count; ++i) p[i] = v[i];
#endif
#endif
}

REGEXT_INLINE Floats gather(const float* base, Ints offsets) {
#if defined(__AVX512F__)
  return _mm512_i32gather_ps(__m512i(offsets), base, 4);
#elif defined(__AVX2__)
  return _mm256_i32gather_ps(base, __m256i(offsets), 4);
#else
  Floats values{};
  for (int i = 0; i < kLanes; ++i) values[i] = base[offsets[i]];
  return values;
#endif
}

struct FloatPairs {
  Floats first, second;
};

// base[offset] and base[offset + 1]. Fetching them as one double halves the loads. The loads are
// plain ones, since AMD's processors and many of Intel's are slow at the gather instructions.
REGEXT_INLINE FloatPairs gather_pairs(const float* base, Ints offsets) {
#if defined(__AVX512F__)
  const auto pair = [=](int lane) {
    double both;
    std::memcpy(&both, base + offsets[lane], sizeof both);
    return _mm_set_sd(both);
  };
  const auto eight = [=](int first) {
    __m512d pairs = _mm512_broadcastsd_pd(pair(first));
#pragma GCC unroll 8
    for (int i = 1; i < 8; ++i) pairs = _mm512_mask_broadcastsd_pd(pairs, 1 << i, pair(first + i));
    return _mm512_castpd_ps(pairs);
  };
  const __m512 low = eight(0), high = eight(8);
  const Ints even = 2 * truncate(lane_numbers());
  return {_mm512_permutex2var_ps(low, __m512i(even), high),
          _mm512_permutex2var_ps(low, __m512i(even + 1), high)};
#elif defined(__AVX2__)
  const auto pair = [=](int lane) {
    double both;
    std::memcpy(&both, base + offsets[lane], sizeof both);
    return _mm256_set1_pd(both);
  };
  const auto four = [=](int lane) {
    return _mm256_castpd_ps(_mm256_blend_pd(_mm256_blend_pd(pair(lane), pair(lane + 1), 0b0010),
                                            _mm256_blend_pd(pair(lane + 4), pair(lane + 5), 0b1000),
                                            0b1100));
  };
  const __m256 a = four(0), b = four(2);
  return {_mm256_shuffle_ps(a, b, 0b10001000), _mm256_shuffle_ps(a, b, 0b11011101)};
#else
  return {gather(base, offsets), gather(base + 1, offsets)};
#endif
}

constexpr int kPrefetchAhead = 1024;  // floats

// One vector's worth of a row of `length` floats, from x on. Lanes past the end read as zero.
struct Lanes {
  int x, count, length;

  REGEXT_INLINE Floats load(const float* row) const {
    return load_range(row + x, 0, count, Floats{});
  }
  REGEXT_INLINE void store(float* row, Floats v) const { store_first(row + x, count, v); }
  // Asks for the memory that will be due in a while. Processors do that by themselves only within
  // a page, and only for a few arrays at a time.
  REGEXT_INLINE void prefetch(const float* row, std::ptrdiff_t ahead = kPrefetchAhead) const {
    __builtin_prefetch(row + x + ahead);
  }
  REGEXT_INLINE bool is_inner() const { return __builtin_expect(x > 0 && x + count < length, 1); }
  // The neighbours along the row. Each end is its own missing neighbour.
  REGEXT_INLINE Floats load_before(const float* row) const {
    if (is_inner()) return load(row - 1);
    return load_range(row + x - 1, x == 0, count, load(row));
  }
  REGEXT_INLINE Floats load_after(const float* row) const {
    if (is_inner()) return load(row + 1);
    return load_range(row + x + 1, 0, count - (x + count == length), load(row));
  }
  REGEXT_INLINE Floats positions() const { return static_cast<float>(x) + lane_numbers(); }
  // Replaces the lanes past the end, ahead of a sum or a maximum.
  REGEXT_INLINE Floats valid(Floats v, float otherwise = 0) const {
    return lane_numbers() < static_cast<float>(count) ? v : splat(otherwise);
  }
};

// work(Lanes)
template <class Work>
REGEXT_INLINE void for_lanes(int length, Work&& work) {
  int x = 0;
#ifndef __AVX512F__
  // Without masks for free, whole vectors get a loop of their own.
  for (; x + kLanes <= length; x += kLanes) work(Lanes{x, kLanes, length});
#endif
  for (; x < length; x += kLanes) work(Lanes{x, std::min(kLanes, length - x), length});
}

// The same for work that may be done twice: a last whole vector is cheaper than a part of one.
template <class Work>
REGEXT_INLINE void for_lanes_overlapping(int length, Work&& work) {
  if (length < kLanes) return work(Lanes{0, length, length});
  for (int x = 0; x < length - kLanes; x += kLanes) work(Lanes{x, kLanes, length});
  work(Lanes{length - kLanes, kLanes, length});
}

// The sum of work(Lanes) along a row.
template <class Work>
REGEXT_INLINE double sum_along(int length, Work&& work) {
  Floats sum{};
  for_lanes(length, [&](Lanes at) { sum += at.valid(work(at)); });
  return sum_lanes(sum);
}

// The largest work(Lanes) along a row.
template <class Work>
REGEXT_INLINE float max_along(int length, Work&& work) {
  Floats peak = splat(-3e38f);
  for_lanes(length, [&](Lanes at) { peak = max(at.valid(work(at), -3e38f), peak); });
  return max_lane(peak);
}

}  // namespace regext
