// Expansion moves on a grid of displacements: their energy, their graph and its cut.
#include <chrono>
#include <string_view>

#include "core/binding.h"
#include "core/integer_lanes.h"
#include "core/parallel.h"
#include "solvers/grid_flow.h"

namespace regext {
namespace {

using integer_lanes::add;
using integer_lanes::store;
using List = const std::vector<float>&;

// What two neighbours pay for the gap g between their displacements, in voxels of the image:
// weight[axis] * (sqrt(|spacing * g|^2 + rounding[axis]^2) - rounding[axis]). All lists are in
// array order.
struct Prior {
  std::vector<float> spacing, weight, rounding;

  void require_dimension(std::size_t dimension) const {
    require(
        spacing.size() == dimension && weight.size() == dimension && rounding.size() == dimension,
        "the prior needs one value for each axis");
  }
};

// The edges that leave a row along an array axis: how many there are, and how far they reach.
struct Edges {
  Edges(const Extent& extent, int axis, int z, int y) {
    const int from_last = extent.dimension - 1 - axis;
    const int counts[3] = {extent.nx - 1, y + 1 < extent.ny ? extent.nx : 0,
                           z + 1 < extent.nz ? extent.nx : 0};
    const Offset strides[3] = {1, extent.nx, extent.plane()};
    count = counts[from_last];
    stride = strides[from_last];
  }

  int count;
  Offset stride;
};

REGEXT_INLINE Floats square(Floats value) { return value * value; }

template <int dimension>
double roughness(Stack field, const Prior& prior) {
  const Offset channel = field.extent.voxels();
  float spacing[dimension];
  std::copy_n(prior.spacing.begin(), dimension, spacing);
  return sum_rows(field.extent, [&](int z, int y) {
    const float* row = field.row(z, y);
    double total = 0;
    for (int axis = 0; axis < dimension; ++axis) {
      const Edges edges(field.extent, axis, z, y);
      const float rounding = prior.rounding[axis];
      total += prior.weight[axis] * sum_along(edges.count, [&](Lanes at) {
                 Floats gap = splat(rounding * rounding);
                 for (int c = 0; c < dimension; ++c) {
                   const float* here = row + c * channel;
                   gap += square(spacing[c] * (at.load(here) - at.load(here + edges.stride)));
                 }
                 return sqrt(gap) - rounding;
               });
    }
    return total;
  });
}

// Each term is rounded before any is combined, so that equal energies stay exactly equal.
constexpr float kLargestTerm = 1 << 24;
REGEXT_INLINE Ints rounded(Floats term) {
  return truncate(clamp(term, -kLargestTerm, kLargestTerm));
}

// The graph whose cut says which nodes go from base + offset to base + label, at `move_penalty`
// each. Its capacities are twice the energy, times `scale`.
template <int dimension>
void expansion_graph(Image cost, Image label_cost, Stack base, Stack offset, List label,
                     const Prior& prior, float scale, float move_penalty,
                     Array<Capacity, false> terminal, Array<Capacity, true> capacity) {
  const Extent extent = cost.extent;
  const Offset channel = extent.voxels();
  // The extra 1 settles ties in favour of staying.
  const Ints charge = 2 * rounded(splat(scale * move_penalty)) + 1;
  for_rows(extent, [=](int z, int y) {
    for_lanes(extent.nx, [=](Lanes at) {
      const auto price = [&](const Image& costs) {
        return rounded(scale * at.load(costs.row(z, y)));
      };
      store(terminal.row(z, y) + at.x, at.count, 2 * (price(label_cost) - price(cost)) + charge);
    });
  });

  // An edge adds to both its nodes, so neighbouring slabs take turns.
  const int reach = extent.nz > 1 ? extent.ny : 1;
  const RowTiling slabs(extent, std::max(1 << 13, reach * extent.nx));
  const auto add_edges = [&](const Rows& rows) {
    float spacing[dimension], alpha[dimension];
    std::copy_n(prior.spacing.begin(), dimension, spacing);
    std::copy_n(label.begin(), dimension, alpha);
    rows.for_each([&](int z, int y) {
      const float *fixed_part = base.row(z, y), *free_part = offset.row(z, y);
      for (int axis = 0; axis < dimension; ++axis) {
        const Edges edges(extent, axis, z, y);
        const float rounding = prior.rounding[axis], weight = scale * prior.weight[axis];
        const auto term = [=](Floats gap) { return rounded(weight * (sqrt(gap) - rounding)); };
        Capacity *edge = capacity.row(axis, z, y), *own = terminal.row(z, y);
        for_lanes(edges.count, [&](Lanes at) {
          Floats neither = splat(rounding * rounding), near = neither, far = neither,
                 both = neither;
          for (int c = 0; c < dimension; ++c) {
            const Offset p = c * channel, q = p + edges.stride;
            const Floats gap = at.load(fixed_part + p) - at.load(fixed_part + q);
            const Floats here = at.load(free_part + p), there = at.load(free_part + q);
            neither += square(spacing[c] * (gap + (here - there)));
            near += square(spacing[c] * (gap + (alpha[c] - there)));
            far += square(spacing[c] * (gap + (here - alpha[c])));
            both += square(spacing[c] * gap);
          }
          const Ints together = term(both) - term(neither), apart = term(near) - term(far);
          const Ints coupling = term(near) + term(far) - term(both) - term(neither);
          // Dropping a negative coupling only overprices parting, so the energy still cannot rise.
          store(edge + at.x, at.count, coupling > 0 ? coupling : Ints{});
          add(own + at.x, at.count, together + apart);
          add(own + at.x + edges.stride, at.count, together - apart);
        });
        std::fill(edge + edges.count, edge + extent.nx, 0);
      }
    });
  };
  for (int parity = 0; parity < 2; ++parity) {
    for_each_tile((slabs.size() + 1 - parity) / 2,
                  [&](int tile) { add_edges(slabs[2 * tile + parity]); });
  }
}

// Gives the label and its cost to the chosen nodes, and counts them.
double adopt_label(Array<const bool, false> chosen, List label, Image label_cost, StackOut offset,
                   ImageOut cost) {
  require_same_extent(chosen, label_cost, offset, cost);
  require(static_cast<int>(label.size()) == offset.channels, "the label has the wrong length");
  return sum_rows(chosen.extent, [&](int z, int y) {
    const int nx = chosen.extent.nx;
    const auto* moves = reinterpret_cast<const std::uint8_t*>(chosen.row(z, y));
    const float* after = label_cost.row(z, y);
    const int count = std::accumulate(moves, moves + nx, 0);
    if (count == 0) return 0;
    float* row = cost.row(z, y);
#pragma omp simd
    for (int x = 0; x < nx; ++x) row[x] = moves[x] ? after[x] : row[x];
    for (int c = 0; c < offset.channels; ++c) {
      const float value = label[c];
      row = offset.row(c, z, y);
#pragma omp simd
      for (int x = 0; x < nx; ++x) row[x] = moves[x] ? value : row[x];
    }
    return count;
  });
}

// One cut of a large volume can take seconds, so it lets Python look for Ctrl-C meanwhile.
void cut_interruptibly(GridFlow& flow, Array<const Capacity, false> terminal,
                       Array<const Capacity, true> edges, Array<bool, false> chosen) {
  using Clock = std::chrono::steady_clock;
  auto looked = Clock::now();
  flow.cut(terminal, edges, chosen, [&] {
    if (Clock::now() - looked < std::chrono::milliseconds(100)) return;
    const nb::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    looked = Clock::now();
  });
}

const Bindings bindings([](nb::module_& module) {
  // A capsule, because a class could be registered by only one instruction set's module.
  module.def("new_grid_flow", [] {
    return nb::capsule(new GridFlow, "GridFlow",
                       [](void* flow) noexcept { delete static_cast<GridFlow*>(flow); });
  });
  module.def("minimum_cut", [](nb::capsule memory, Array<const Capacity, false> terminal,
                               Array<const Capacity, true> edges, Array<bool, false> chosen) {
    require(memory.name() && std::string_view(memory.name()) == "GridFlow", "not a grid flow");
    auto& flow = *static_cast<GridFlow*>(memory.data());
    const nb::gil_scoped_release released;
    cut_interruptibly(flow, terminal, edges, chosen);
  });
  define_kernel(module, "adopt_label", adopt_label);
  define_kernel(module, "roughness", [](Stack field, List spacing, List weight, List rounding) {
    const Prior prior{spacing, weight, rounding};
    require_fields(field);
    prior.require_dimension(field.channels);
    return field.channels == 3 ? roughness<3>(field, prior) : roughness<2>(field, prior);
  });
  define_kernel(module, "expansion_graph",
                [](Image cost, Image label_cost, Stack base, Stack offset, List label, List spacing,
                   List weight, List rounding, float scale, float move_penalty,
                   Array<Capacity, false> terminal, Array<Capacity, true> capacity) {
                  const Prior prior{spacing, weight, rounding};
                  require_same_extent(cost, label_cost, base, offset, terminal, capacity);
                  require_fields(base, offset, capacity);
                  prior.require_dimension(base.channels);
                  require(label.size() == spacing.size(), "the label has the wrong length");
                  const auto build = base.channels == 3 ? expansion_graph<3> : expansion_graph<2>;
                  build(cost, label_cost, base, offset, label, prior, scale, move_penalty, terminal,
                        capacity);
                });
});

}  // namespace
}  // namespace regext
