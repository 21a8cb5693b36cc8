// The data terms of graph cuts: sums over the cells of voxels that share a node, and their costs.
#include <array>

#include "core/binding.h"
#include "core/interpolator.h"
#include "measures/pooling.h"

namespace regext {
namespace {

// w * (1, value)
void pool_values(Image values, Image weight, Cell cell, StackOut out) {
  require_same_extent(values, weight);
  pool<2>(values.extent, cell, out, [=](int z, int y, Lanes at) {
    const Floats w = at.load(weight.row(z, y));
    return std::array{w, w * at.load(values.row(z, y))};
  });
}

// w * (1, f, m, f m, f², m²), with the intensities centred to keep more digits in the variances.
void pool_moments(Image fixed, Image moving, Image weight, Cell cell, StackOut out) {
  require_same_extent(fixed, moving, weight);
  pool<6>(fixed.extent, cell, out, [=](int z, int y, Lanes at) {
    const Floats f = at.load(fixed.row(z, y)) - 0.5f, m = at.load(moving.row(z, y)) - 0.5f;
    const Floats w = at.load(weight.row(z, y));
    return std::array{w, w * f, w * m, w * f * m, w * f * f, w * m * m};
  });
}

// Two images' statistics in a window, from its sums of w * (1, f, m, f m, f², m²).
struct Window {
  REGEXT_INLINE Window(const Stack& sums, int z, int y, Lanes at) {
    const Floats per_mass = 1.0f / max(at.load(sums.row(0, z, y)), splat(1e-12f));
    const auto mean = [&](int c) { return per_mass * at.load(sums.row(c, z, y)); };
    f = mean(1), m = mean(2), covariance = mean(3) - f * m;
    f_variance = max(mean(4) - f * f, Floats{}), m_variance = max(mean(5) - m * m, Floats{});
  }

  REGEXT_INLINE Floats correlation(float noise) const {
    return covariance / sqrt((f_variance + noise) * (m_variance + noise));
  }

  Floats f, m, covariance, f_variance, m_variance;
};

// out = cost(the window at each node)
template <class Cost>
void map_windows(Stack sums, ImageOut out, Cost cost) {
  require_same_extent(sums, out);
  require(sums.channels == 6, "there are six moments");
  for_rows(out.extent, [=](int z, int y) {
    for_lanes(out.extent.nx,
              [=](Lanes at) { at.store(out.row(z, y), cost(Window(sums, z, y, at), z, y, at)); });
  });
}

// 1 - ρ²
void correlation_costs(Stack sums, float noise, ImageOut out) {
  map_windows(sums, out, [=](const Window& window, int, int, Lanes) {
    const Floats rho = window.correlation(noise);
    return 1.0f - rho * rho;
  });
}

// √(2 - 2ρ): the root mean square difference of the windows, each standardised by itself.
void window_distances(Stack sums, float noise, ImageOut out) {
  map_windows(sums, out, [=](Window window, int, int, Lanes) {
    window.covariance += noise;  // So that equal windows cost nothing, however flat.
    return sqrt(max(2.0f - 2.0f * window.correlation(noise), Floats{}));
  });
}

// Adds the root mean square difference in each cell, with the images standardised by its context.
void add_context_distances(Stack cell_sums, Stack context_sums, float noise, float weight,
                           ImageOut out) {
  require_same_extent(cell_sums, context_sums);
  require(context_sums.channels == 6, "there are six moments");
  map_windows(cell_sums, out, [=](const Window& cell, int z, int y, Lanes at) {
    const Window context(context_sums, z, y, at);
    const Floats a = 1.0f / sqrt(context.f_variance + noise);
    const Floats b = 1.0f / sqrt(context.m_variance + noise);
    const Floats shift = a * (cell.f - context.f) - b * (cell.m - context.m);
    const Floats spread =
        a * a * cell.f_variance + b * b * cell.m_variance - 2.0f * a * b * cell.covariance;
    return at.load(out.row(z, y)) + weight * sqrt(shift * shift + max(spread, Floats{}));
  });
}

// Reads a table with a row for each fixed and a column for each moving intensity, from 0 to 1.
void look_up_costs(Image fixed, Image moving, Image table, ImageOut out) {
  require_same_extent(fixed, moving, out);
  const Interpolator linear(table.extent);
  const float last_row = table.extent.ny - 1, last_column = table.extent.nx - 1;
  for_rows(out.extent, [=](int z, int y) {
    for_lanes(out.extent.nx, [=](Lanes at) {
      const Vectors entry{Floats{}, last_row * at.load(fixed.row(z, y)),
                          last_column * at.load(moving.row(z, y))};
      at.store(out.row(z, y), linear.read(table.data, linear.locate(entry)));
    });
  });
}

const Bindings bindings([](nb::module_& module) {
  define_kernel(module, "pool_values", &pool_values);
  define_kernel(module, "pool_moments", &pool_moments);
  define_kernel(module, "correlation_costs", &correlation_costs);
  define_kernel(module, "window_distances", &window_distances);
  define_kernel(module, "add_context_distances", &add_context_distances);
  define_kernel(module, "look_up_costs", &look_up_costs);
});

}  // namespace
}  // namespace regext
