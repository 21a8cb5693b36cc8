// Joint histograms of intensities from 0 to 1, with linear shares between evenly spaced knots.
#pragma once

#include "core/binding.h"
#include "core/simd.h"

namespace regext {

// The knot below each intensity, and how far the intensity has come towards the next.
struct Bins {
  Ints knot;
  Floats fraction;
  Floats slope;  // Of the fraction by the intensity: zero where it was clamped.

  REGEXT_INLINE Bins(Floats intensity, int knots) {
    const float last = static_cast<float>(knots - 1);
    const Floats unit = clamp(intensity, 0, 1), position = last * unit;
    knot = truncate(min(position, splat(last - 1)));
    fraction = position - to_floats(knot);
    slope = unit == intensity ? splat(last) : Floats{};
  }
};

// A cell's four corners lie together, so that a voxel costs one addition.
using Corners = float __attribute__((vector_size(16)));

REGEXT_INLINE void scatter_corners(const Bins& f, const Bins& m, Floats weight, Ints cell,
                                   Corners* cells) {
  const Floats upper = weight * f.fraction, lower = weight - upper;
  const Floats b = lower * m.fraction, a = lower - b, d = upper * m.fraction, c = upper - d;
  // Additions to one cell would wait for each other, and in a flat background all go to one.
  if (max_lane(abs(to_floats(cell - cell[0]))) == 0) {
    const auto sum = [](Floats v) { return static_cast<float>(sum_lanes(v)); };
    cells[cell[0]] += Corners{sum(a), sum(b), sum(c), sum(d)};
    return;
  }
  const Ints lane = truncate(lane_numbers());
  const Ints low = lane / 2 + lane % 2 * kLanes, high = low + kLanes / 2;
  const Floats ac[] = {shuffle(a, c, low), shuffle(a, c, high)};
  const Floats bd[] = {shuffle(b, d, low), shuffle(b, d, high)};
  const Floats dealt[] = {shuffle(ac[0], bd[0], low), shuffle(ac[0], bd[0], high),
                          shuffle(ac[1], bd[1], low), shuffle(ac[1], bd[1], high)};
  Corners corners[kLanes];
  int places[kLanes];
  std::memcpy(corners, dealt, sizeof corners);
  std::memcpy(places, &cell, sizeof places);
  for (int i = 0; i < kLanes; ++i) cells[places[i]] += corners[i];
}

struct Slopes {
  Floats by_fixed, by_moving;
};

// Of a table with `knots` columns, read linearly, by the two intensities.
REGEXT_INLINE Slopes table_slopes(const Bins& f, const Bins& m, const float* table, Ints cell,
                                  int knots) {
  const FloatPairs lower = gather_pairs(table, cell), upper = gather_pairs(table + knots, cell);
  return {f.slope * lerp(upper.first - lower.first, upper.second - lower.second, m.fraction),
          m.slope * lerp(lower.second - lower.first, upper.second - upper.first, f.fraction)};
}

}  // namespace regext
