// Multiplies an image's cosine (or sine) spectrum by a response, in three passes over memory.
// SciPy's transforms use four lanes and make six passes.
#include "core/binding.h"
#include "core/fourier.h"
#include "core/parallel.h"

namespace regext {
namespace {

// The real and the imaginary parts each carry a vector of real lines.
constexpr int kLines = 2 * kLanes;

REGEXT_INLINE void transpose(Floats (&block)[kLanes]) {
  const Ints lanes = truncate(lane_numbers());
  const Ints zip = lanes / 2 + (lanes % 2) * kLanes;
#pragma GCC unroll 4
  for (int round = 1; round < kLanes; round *= 2) {
    Floats next[kLanes];
#pragma GCC unroll 8
    for (int i = 0; i < kLanes / 2; ++i) {
      next[2 * i] = shuffle(block[i], block[i + kLanes / 2], zip);
      next[2 * i + 1] = shuffle(block[i], block[i + kLanes / 2], zip + kLanes / 2);
    }
#pragma GCC unroll 16
    for (int i = 0; i < kLanes; ++i) block[i] = next[i];
  }
}

// Up to kLines lines that lie side by side in memory, each with `stride` between its samples.
struct Columns {
  Offset stride;
  int count;

  REGEXT_INLINE Complexes load(const float* first, int i) const {
    const float* p = first + i * stride;
    return {load_range(p, 0, std::min(count, kLanes), Floats{}),
            load_range(p + kLanes, 0, std::max(count - kLanes, 0), Floats{})};
  }
  void read(const float* first, int length, Complexes* lines) const {
    for (int i = 0; i < length; ++i) lines[i] = load(first, i);
  }
  void write(const Complexes* lines, int length, float* first) const {
    for (int i = 0; i < length; ++i) {
      store_first(first + i * stride, std::min(count, kLanes), lines[i].re);
      store_first(first + i * stride + kLanes, std::max(count - kLanes, 0), lines[i].im);
    }
  }
};

// Up to kLines rows, one after the other in memory.
struct RowBlock {
  int count;

  void read(const float* first, int length, Complexes* lines) const {
    for_blocks(length, [&](Floats Complexes::* part, int row, Lanes at) {
      Floats block[kLanes];
      for (int i = 0; i < kLanes; ++i) {
        block[i] = row + i < count ? at.load(first + Offset{row + i} * length) : Floats{};
      }
      transpose(block);
      for (int i = 0; i < at.count; ++i) lines[at.x + i].*part = block[i];
    });
  }
  void write(const Complexes* lines, int length, float* first) const {
    for_blocks(length, [&](Floats Complexes::* part, int row, Lanes at) {
      Floats block[kLanes];
      for (int i = 0; i < kLanes; ++i) block[i] = i < at.count ? lines[at.x + i].*part : Floats{};
      transpose(block);
      for (int i = 0; i < std::min(kLanes, count - row); ++i) {
        at.store(first + Offset{row + i} * length, block[i]);
      }
    });
  }

 private:
  template <class Work>
  static REGEXT_INLINE void for_blocks(int length, Work&& work) {
    for_lanes(length, [&](Lanes at) { work(&Complexes::re, 0, at); });
    for_lanes(length, [&](Lanes at) { work(&Complexes::im, kLanes, at); });
  }
};

// The DCT-II through an FFT of the same length (Makhoul 1980). The DST-II is the DCT-II of the line
// with every other sign flipped, in reverse order. `lines` is followed by room for two more.
class AxisTransform {
 public:
  AxisTransform(int length, bool sine)
      : length(length), fourier_(length), sine_(sine), odd_sign_(sine ? -1 : 1) {
    for (int k = 0; k < length; ++k) shifts_.emplace_back(kPi * k / (2 * length));
  }

  void forward(Complexes* lines) const {
    Complexes* folded = lines + length;
    for (int i = 0; 2 * i < length; ++i) folded[i] = lines[2 * i];
    for (int i = 0; 2 * i + 1 < length; ++i) folded[length - 1 - i] = odd_sign_ * lines[2 * i + 1];
    const Complexes* spectrum = fourier_.transform(folded, folded + length);
    lines[place(0)] = spectrum[0];
    for (int k = 1; k < length; ++k) {
      const Complexes a = spectrum[k], b = spectrum[length - k];
      lines[place(k)] = 0.5f * shifts_[k].re * (a + b) + 0.5f * shifts_[k].im * times_i(b - a);
    }
  }

  // Swapping the parts before and after makes the forward FFT an inverse one.
  void inverse(Complexes* lines) const {
    Complexes* spectrum = lines + length;
    spectrum[0] = swapped(lines[place(0)]);
    for (int k = 1; k < length; ++k) {
      spectrum[k] = swapped(shifts_[k] * (lines[place(k)] - times_i(lines[place(length - k)])));
    }
    const Complexes* folded = fourier_.transform(spectrum, spectrum + length);
    const float scale = 1.0f / static_cast<float>(length);
    for (int i = 0; 2 * i < length; ++i) lines[2 * i] = scale * swapped(folded[i]);
    for (int i = 0; 2 * i + 1 < length; ++i) {
      lines[2 * i + 1] = odd_sign_ * scale * swapped(folded[length - 1 - i]);
    }
  }

  const int length;

 private:
  int place(int k) const { return sine_ ? length - 1 - k : k; }

  Fourier fourier_;
  bool sine_;
  float odd_sign_;
  std::vector<Phase> shifts_;
};

Complexes* workspace(int length) {
  thread_local std::vector<Complexes> buffer;
  if (buffer.size() < 3 * static_cast<size_t>(length)) buffer.resize(3 * length);
  return buffer.data();
}

using Direction = void (AxisTransform::*)(Complexes*) const;

template <class Layout>
void transform(const AxisTransform& axis, Direction direction, const Layout& layout,
               const float* in, float* out) {
  Complexes* lines = workspace(axis.length);
  layout.read(in, axis.length, lines);
  (axis.*direction)(lines);
  layout.write(lines, axis.length, out);
}

// The slowest axis goes there and back in one visit, with the response applied in between.
void filter_columns(const AxisTransform& axis, const Columns& columns, const float* response,
                    float* data) {
  Complexes* lines = workspace(axis.length);
  columns.read(data, axis.length, lines);
  axis.forward(lines);
  for (int k = 0; k < axis.length; ++k) {
    const Complexes gain = columns.load(response, k);
    lines[k] = {gain.re * lines[k].re, gain.im * lines[k].im};
  }
  axis.inverse(lines);
  columns.write(lines, axis.length, data);
}

int blocks_of(Offset lines) { return static_cast<int>((lines + kLines - 1) / kLines); }
int lines_in(int block, Offset lines) {
  return static_cast<int>(std::min<Offset>(kLines, lines - Offset{block} * kLines));
}

// `out` may be the image.
void cosine_filter(Image image, Image response, bool sine, ImageOut out) {
  require_same_extent(image, response, out);
  const Extent& extent = image.extent;
  const bool is_flat = extent.dimension == 2;
  const AxisTransform x(extent.nx, sine), y(extent.ny, sine), z(extent.nz, sine);

  const auto along_x = [&](Direction direction, const float* in, int plane, int block) {
    const Offset start = extent.row_start(plane, block * kLines);
    transform(x, direction, RowBlock{lines_in(block, extent.ny)}, in + start, out.data + start);
  };
  const auto within_planes = [&](Direction direction, const float* in) {
    if (is_flat) {
      return for_each_tile(blocks_of(extent.ny), [&](int b) { along_x(direction, in, 0, b); });
    }
    for_each_tile(extent.nz, [&](int plane) {
      for (int b = 0; b < blocks_of(extent.ny); ++b) along_x(direction, in, plane, b);
      for (int b = 0; b < blocks_of(extent.nx); ++b) {
        float* first = out.row(plane, 0) + b * kLines;
        transform(y, direction, Columns{extent.nx, lines_in(b, extent.nx)}, first, first);
      }
    });
  };

  within_planes(&AxisTransform::forward, image.data);
  const Offset stride = is_flat ? extent.nx : extent.plane();
  const int blocks = blocks_of(stride), per_tile = std::clamp(blocks / 64, 1, 16);
  for_each_tile((blocks + per_tile - 1) / per_tile, [&](int tile) {
    for (int b = tile * per_tile; b < std::min(blocks, (tile + 1) * per_tile); ++b) {
      const Offset start = Offset{b} * kLines;
      filter_columns(is_flat ? y : z, Columns{stride, lines_in(b, stride)}, response.data + start,
                     out.data + start);
    }
  });
  within_planes(&AxisTransform::inverse, out.data);
}

const Bindings bindings([](nb::module_& module) {
  define_kernel(module, "cosine_filter", &cosine_filter);
});

}  // namespace
}  // namespace regext
