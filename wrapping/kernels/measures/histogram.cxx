// A measure that depends on the joint histogram alone needs two passes: one to fill it, and one to
// carry the measure's derivative by each entry back to the voxels.
#include "measures/histogram.h"

#include "core/parallel.h"

namespace regext {
namespace {

using Histogram = nb::ndarray<double, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

// Sums in single precision, handed on to double before rounding tells.
class Accumulator {
 public:
  explicit Accumulator(int knots) : knots_(knots), cells_(knots * knots), sums_(knots * knots) {}

  void add_run(const float* fixed, const float* moving, const float* weight, int length) {
    const int knots = knots_;
    Corners* const cells = cells_.data();
    for_lanes(length, [&](Lanes at) __attribute__((always_inline)) {
      const Floats w = at.load(weight);
      if (max_lane(w) <= 0) return;
      const Bins f(at.load(fixed), knots), m(at.load(moving), knots);
      scatter_corners(f, m, w, f.knot * knots + m.knot, cells);
    });
    pending_ += length;
    if (pending_ >= kVoxelsPerFlush) flush();
  }

  const std::vector<double>& flush() {
    for (int cell = 0; cell < knots_ * (knots_ - 1) - 1; ++cell) {
      for (int k = 0; k < 4; ++k) sums_[cell + k / 2 * knots_ + k % 2] += cells_[cell][k];
      cells_[cell] = Corners{};
    }
    pending_ = 0;
    return sums_;
  }

  static constexpr int kVoxelsPerFlush = 1 << 15;

 private:
  int knots_, pending_ = 0;
  std::vector<Corners> cells_;
  std::vector<double> sums_;
};

// out[i, j] is the weight at the fixed knot i and the moving knot j.
void joint_histogram(Image fixed, Image moving, Image weight, Histogram out) {
  require_same_extent(fixed, moving, weight);
  const int knots = static_cast<int>(out.shape(0));
  require(knots >= 2 && out.shape(1) == out.shape(0), "the histogram must be square");
  constexpr int kMostTiles = 32;
  const Extent& extent = fixed.extent;
  const RowTiling tiling(extent,
                         std::max<int>(Accumulator::kVoxelsPerFlush, extent.voxels() / kMostTiles));
  std::vector<std::vector<double>> parts(tiling.size());
  for_each_tile(tiling.size(), [&](int tile) {
    Accumulator sums(knots);
    tiling[tile].for_each([&](int z, int y) {
      sums.add_run(fixed.row(z, y), moving.row(z, y), weight.row(z, y), extent.nx);
    });
    parts[tile] = sums.flush();
  });
  std::fill_n(out.data(), out.size(), 0.0);
  for (const auto& part : parts) {
    for (size_t i = 0; i < part.size(); ++i) out.data()[i] += part[i];
  }
}

// An axis cut into blocks of nearly equal length.
struct Cuts {
  int length, blocks;

  int start(int block) const {
    return static_cast<int>((Offset{length} * block + blocks - 1) / blocks);
  }
  int block_of(int index) const { return static_cast<int>(Offset{index} * blocks / length); }
};

struct Lattice {
  Cuts z, y, x;

  template <class Tables>
  Lattice(const Extent& extent, const std::vector<int>& blocks, const Tables& tables) {
    const int d = extent.dimension;
    require(static_cast<int>(blocks.size()) == d, "one count of blocks is needed for each axis");
    require(*std::min_element(blocks.begin(), blocks.end()) > 0, "an axis needs a block");
    z = {extent.nz, d == 3 ? blocks[0] : 1};
    y = {extent.ny, blocks[d - 2]};
    x = {extent.nx, blocks[d - 1]};
    require(tables.channels == size() && tables.extent.nz == 1 && tables.extent.nx >= 2 &&
                tables.extent.ny == tables.extent.nx,
            "each block needs a square table");
  }

  int size() const { return z.blocks * y.blocks * x.blocks; }
};

// The joint histogram of each block of a lattice.
void block_histograms(Image fixed, Image moving, Image weight, const std::vector<int>& blocks,
                      StackOut out) {
  require_same_extent(fixed, moving, weight);
  const Lattice lattice(fixed.extent, blocks, out);
  for_each_tile(lattice.size(), [&](int block) {
    const int k = block % lattice.x.blocks, j = block / lattice.x.blocks % lattice.y.blocks;
    const int i = block / lattice.x.blocks / lattice.y.blocks;
    const int x = lattice.x.start(k), length = lattice.x.start(k + 1) - x;
    const int top = lattice.y.start(j), bottom = lattice.y.start(j + 1);
    Accumulator sums(out.extent.nx);
    for (int z = lattice.z.start(i); z < lattice.z.start(i + 1); ++z) {
      for (int y = top; y < bottom; ++y) {
        sums.add_run(fixed.row(z, y) + x, moving.row(z, y) + x, weight.row(z, y) + x, length);
      }
    }
    const std::vector<double>& histogram = sums.flush();
    std::copy(histogram.begin(), histogram.end(), out.channel(block));
  });
}

// The derivatives by each voxel's intensities of the sum over all blocks of table * histogram.
void histogram_derivatives(Image fixed, Image moving, Image weight, const std::vector<int>& blocks,
                           Stack tables, ImageOut by_moving, std::optional<ImageOut> by_fixed) {
  require_same_extent(fixed, moving, weight, by_moving);
  if (by_fixed) require_same_extent(fixed, *by_fixed);
  const Lattice lattice(fixed.extent, blocks, tables);
  const int knots = tables.extent.nx;
  std::vector<int> table_starts(fixed.extent.nx + kLanes);
  for (int x = 0; x < fixed.extent.nx; ++x) table_starts[x] = lattice.x.block_of(x) * knots * knots;
  const int* const starts = table_starts.data();
  for_rows(fixed.extent, [=](int z, int y) {
    const int row = lattice.z.block_of(z) * lattice.y.blocks + lattice.y.block_of(y);
    const float* const first_table = tables.channel(row * lattice.x.blocks);
    for_lanes(fixed.extent.nx, [=](Lanes at) {
      const Bins f(at.load(fixed.row(z, y)), knots), m(at.load(moving.row(z, y)), knots);
      Ints cell;
      std::memcpy(&cell, starts + at.x, sizeof cell);
      const Slopes slopes = table_slopes(f, m, first_table, cell + f.knot * knots + m.knot, knots);
      const Floats w = at.load(weight.row(z, y));
      at.store(by_moving.row(z, y), w * slopes.by_moving);
      if (by_fixed) at.store(by_fixed->row(z, y), w * slopes.by_fixed);
    });
  });
}

const Bindings bindings([](nb::module_& module) {
  using nb::arg;
  define_kernel(module, "joint_histogram", &joint_histogram, arg("fixed"), arg("moving"),
                arg("weight"), arg("out").noconvert());
  define_kernel(module, "block_histograms", &block_histograms);
  define_kernel(module, "histogram_derivatives", &histogram_derivatives, arg("fixed"),
                arg("moving"), arg("weight"), arg("blocks"), arg("tables"), arg("by_moving"),
                arg("by_fixed").none());
});

}  // namespace
}  // namespace regext
