// Separable, symmetric filters with mirrored borders. All axes are done in one pass over memory.
#pragma once

#include <vector>

#include "core/parallel.h"
#include "core/simd.h"

namespace regext {

// For each axis, a filter's weights from its centre outwards.
using Taps = std::vector<std::vector<float>>;

inline int mirrored(int i, int length) {
  while (i < 0 || i >= length) i = i < 0 ? -1 - i : 2 * length - 1 - i;
  return i;
}

inline int radius_of(const std::vector<float>& taps) { return static_cast<int>(taps.size()) - 1; }

// Rows in memory, with `stride` floats from one to the next.
struct StridedRows {
  float* data;
  Offset stride;
};

// The same rows of one plane after another: so few that all they are filtered from stays cached.
struct Band {
  int first_row, end_row, first_plane, end_plane;
};

// Filters each plane's rows once, into a ring of planes, and then filters across the ring.
class BandSmoother {
 public:
  BandSmoother(const Stack& stack, const Taps& taps, const Band& band)
      : stack_(stack),
        extent_(stack.extent),
        band_(band),
        z_taps_(extent_.dimension == 3 && extent_.nz > 1 ? taps[0] : std::vector<float>{1}),
        y_taps_(taps[extent_.dimension - 2]),
        x_taps_(taps[extent_.dimension - 1]),
        rows_(band.end_row - band.first_row),
        width_(whole_vectors(extent_.nx)),
        slots_(std::min(2 * radius_of(z_taps_) + 1, extent_.nz)),
        next_plane_(stack.channels, std::max(0, band.first_plane - radius_of(z_taps_))) {
    const int margin = whole_vectors(radius_of(x_taps_));
    const Offset line = width_ + 2 * margin;
    thread_local std::vector<Floats> memory;
    const Offset floats = rows_ * line + (slots_ + 1) * stack.channels * plane_size();
    memory.resize(std::max(memory.size(), static_cast<size_t>(floats / kLanes)));
    float* const first = reinterpret_cast<float*>(memory.data());
    lines_ = {first + margin, line};
    planes_ = first + rows_ * line;
  }

  // Writes the band's rows in plane z of a filtered channel. The planes must come in order.
  void smooth(int channel, int z, const StridedRows& out, int length) {
    const int last = std::min(z + radius_of(z_taps_), extent_.nz - 1);
    if (z_taps_.size() == 1) return within_plane(channel, z, out, length);
    for (int& next = next_plane_[channel]; next <= last; ++next) {
      within_plane(channel, next, {slot(channel, next), width_}, width_);
    }
    combine(z_taps_, rows_, length, width_, out,
            [&](int k) { return slot(channel, mirrored(z + k, extent_.nz)); });
  }

  // The same for all channels, valid until the next call. The rows may be longer than the image's.
  Stack smooth(int z) {
    float* const out = planes_ + slots_ * stack_.channels * plane_size();
    for (int c = 0; c < stack_.channels; ++c)
      smooth(c, z, {out + c * plane_size(), width_}, width_);
    return {out, stack_.channels, {1, rows_, width_, extent_.dimension}};
  }

 private:
  static int whole_vectors(int floats) { return (floats + kLanes - 1) / kLanes * kLanes; }
  Offset plane_size() const { return Offset{rows_} * width_; }
  float* slot(int channel, int z) const {
    return planes_ + (channel * slots_ + z % slots_) * plane_size();
  }

  void within_plane(int channel, int z, const StridedRows& out, int length) {
    const int nx = extent_.nx, ny = extent_.ny, halo = radius_of(y_taps_);
    for (int y = band_.first_row; y < band_.end_row;) {
      // Away from the borders, every row finds its neighbours at the same offsets.
      const int count = y < halo ? 1 : std::max(1, std::min(band_.end_row, ny - halo) - y);
      const StridedRows lines{lines_.data + (y - band_.first_row) * lines_.stride, lines_.stride};
      combine<true>(y_taps_, count, nx, nx, lines,
                    [&](int k) { return stack_.row(channel, z, mirrored(y + k, ny)); });
      y += count;
    }
    for (int k = 0; k < radius_of(x_taps_); ++k) {
      const int left = mirrored(k, nx), right = mirrored(nx + k, nx);
      float* line = lines_.data;
      for (int row = 0; row < rows_; ++row, line += lines_.stride) {
        line[-1 - k] = line[left];
        line[nx + k] = line[right];
      }
    }
    combine(x_taps_, rows_, length, lines_.stride, out, [&](int k) { return lines_.data + k; });
  }

  // out = the sum over k of taps[|k|] * row_at(k), for `count` rows that lie `stride` apart.
  // Up to `unrolled` pairs are summed in registers, and any further ones are added as many at a
  // time.
  template <bool streams = false, class RowAt>
  void combine(const std::vector<float>& taps, int count, int length, Offset stride,
               const StridedRows& out, RowAt row_at) const {
    constexpr int kUnrolled = 5;
    for (int first = 0; first == 0 || first < radius_of(taps); first += kUnrolled) {
      const int pairs = std::min(kUnrolled, radius_of(taps) - first);
      const float *before[kUnrolled], *after[kUnrolled];
      for (int k = 0; k < pairs; ++k) {
        before[k] = row_at(-1 - first - k);
        after[k] = row_at(1 + first + k);
      }
      const Pass pass{before, after, taps.data() + first + 1, count, length, stride, out};
      if (first) {
        pass.run<kUnrolled, true, false>(pairs, nullptr, 0, 0);
      } else {
        pass.run<kUnrolled, false, streams>(pairs, row_at(0), taps[0], extent_.plane());
      }
    }
  }

  struct Pass {
    const float *const *before, *const *after, *weights;
    int count, length;
    Offset stride;
    StridedRows out;

    // The pairs are added to the weighted centre, or else to the output.
    template <int pairs, bool adds, bool streams>
    __attribute__((flatten, noinline)) void run(int wanted, const float* centre, float weight,
                                                Offset ahead) const {
      if constexpr (pairs > 0) {
        if (wanted < pairs) return run<pairs - 1, adds, streams>(wanted, centre, weight, ahead);
      }
      const float *left[pairs + 1], *right[pairs + 1];
      Floats shares[pairs + 1];
      for (int k = 0; k < pairs; ++k) {
        left[k] = before[k], right[k] = after[k], shares[k] = splat(weights[k]);
      }
      const Pass own = *this;
      for (int row = 0; row < own.count; ++row) {
        const Offset start = row * own.stride;
        float* const result = own.out.data + row * own.out.stride;
        const auto work = [&](Lanes at) __attribute__((always_inline)) {
          if (streams) at.prefetch(centre + start, ahead);
          Floats sum = adds ? at.load(result) : weight * at.load(centre + start);
#pragma GCC unroll 8
          for (int k = 0; k < pairs; ++k) {
            sum += shares[k] * (at.load(left[k] + start) + at.load(right[k] + start));
          }
          at.store(result, sum);
        };
        adds ? for_lanes(own.length, work) : for_lanes_overlapping(own.length, work);
      }
    }
  };

  Stack stack_;
  Extent extent_;
  Band band_;
  std::vector<float> z_taps_, y_taps_, x_taps_;
  int rows_, width_, slots_;
  std::vector<int> next_plane_;
  StridedRows lines_;
  float* planes_;
};

// work(smoother, band, z) for each band, and each of its planes in order.
template <class Work>
void for_bands(const Stack& stack, const Taps& taps, Work&& work) {
  const Extent& extent = stack.extent;
  require(static_cast<int>(taps.size()) == extent.dimension, "one filter is needed for each axis");
  for (const auto& filter : taps) require(!filter.empty(), "a filter needs a centre");
  constexpr int kRingFloats = 80'000, kBandFloats = 4096, kFewestRows = 4, kLeastPlanes = 64;
  const int reach = extent.nz > 1 ? radius_of(taps[0]) : 0;
  const int ring = stack.channels * std::min(2 * reach + 1, extent.nz);
  const int most_rows =
      std::max(std::min(kRingFloats / ring, kBandFloats) / extent.nx, kFewestRows);
  // An even count keeps two threads equally busy.
  const int bands = std::min(extent.ny, (extent.ny + 2 * most_rows - 1) / (2 * most_rows) * 2);
  // A slab must first filter the planes that lie before it, so it should not be short.
  const int slabs = std::max(1, extent.nz / std::max(kLeastPlanes, 32 * reach));
  const auto cut = [](int part, int parts, int n) {
    return static_cast<int>(Offset{n} * part / parts);
  };
  for_each_tile(bands * slabs, [&](int tile) {
    const int b = tile % bands, s = tile / bands;
    const Band band{cut(b, bands, extent.ny), cut(b + 1, bands, extent.ny),
                    cut(s, slabs, extent.nz), cut(s + 1, slabs, extent.nz)};
    BandSmoother smoother(stack, taps, band);
    for (int z = band.first_plane; z < band.end_plane; ++z) work(smoother, band, z);
  });
}

// The sum of work(rows, row, z, y), where row `row` of `rows` is row (z, y) of the smoothed stack.
template <class Work>
double sum_smoothed_rows(const Stack& stack, const Taps& taps, Work&& work) {
  const Extent& extent = stack.extent;
  std::vector<double> sums(static_cast<size_t>(extent.nz) * extent.ny);
  for_bands(stack, taps, [&](BandSmoother& smoother, const Band& band, int z) {
    const Stack smoothed = smoother.smooth(z);
    for (int y = band.first_row; y < band.end_row; ++y) {
      sums[Offset{z} * extent.ny + y] = work(smoothed, y - band.first_row, z, y);
    }
  });
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

}  // namespace regext
