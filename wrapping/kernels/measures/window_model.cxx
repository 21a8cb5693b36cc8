// The local correlation as a quadratic function of each window's displacement.
#include "core/binding.h"
#include "core/differences.h"
#include "core/smoother.h"
#include "measures/pooling.h"

namespace regext {
namespace {

// The images f and m, and their mean gradient g.
enum Sum {
  kMass,
  kF,
  kM,
  kFF,
  kFM,
  kMM,
  kG,
  kFG = kG + 3,
  kMG = kFG + 3,
  kGG = kMG + 3,
  kSums = 21
};

// w * (1, f, m, f², f m, m², g, f g, m g, g gᵀ), with g by physical length.
void pool_products(Image fixed, Image moving, Image weight, const std::vector<float>& spacing,
                   Cell cell, StackOut out) {
  require_same_extent(fixed, moving, weight);
  const Vectors scale = 0.5f * reciprocal(per_axis(spacing, fixed.extent));
  pool<kSums>(fixed.extent, cell, out, [=](int z, int y, Lanes at) __attribute__((always_inline)) {
    const RowDifferences differences(fixed.extent, z, y);
    const Vectors g = scale * (differences.gradient(fixed.row(z, y), at) +
                               differences.gradient(moving.row(z, y), at));
    // Centring keeps more digits in the variances.
    const Floats f = at.load(fixed.row(z, y)) - 0.5f, m = at.load(moving.row(z, y)) - 0.5f;
    const Floats w = at.load(weight.row(z, y)), wf = w * f, wm = w * m;
    const Vectors wg = w * g;
    return std::array{w,          wf,         wm,        wf * f,     wf * m,     wm * m,
                      wg.z,       wg.y,       wg.x,      wf * g.z,   wf * g.y,   wf * g.x,
                      wm * g.z,   wm * g.y,   wm * g.x,  wg.z * g.z, wg.z * g.y, wg.z * g.x,
                      wg.y * g.y, wg.y * g.x, wg.x * g.x};
  });
}

// From the cells' sums, each window's correlation ρ and its mass, which flat windows lack. And the
// Gauss-Newton model of -log(1 + misfit - ρ²) / 2. A correlation up to `chance` counts as none.
void window_model(Stack sums, const Taps& taps, float noise, float misfit, float chance,
                  StackOut slope, StackOut curvature, ImageOut correlation, ImageOut mass) {
  require_same_extent(sums, slope, curvature, correlation, mass);
  require_fields(slope);
  require(sums.channels == kSums && curvature.channels == 6, "wrong number of channels");
  sum_smoothed_rows(
      sums, taps, [=](const Stack& band, int row, int z, int y) __attribute__((flatten)) {
        const auto slopes = field_row(slope, z, y);
        for_lanes(sums.extent.nx, [=](Lanes at) {
          const Floats weight = at.load(band.row(kMass, 0, row));
          const Floats per_weight = 1.0f / max(weight, splat(1e-6f));
          const auto mean = [&](int c) { return per_weight * at.load(band.row(c, 0, row)); };
          const auto means = [&](int c) { return Vectors{mean(c), mean(c + 1), mean(c + 2)}; };
          const Floats f = mean(kF), m = mean(kM), floor = splat(noise * noise);
          const Floats f_variance = max(mean(kFF) - f * f, Floats{});
          const Floats m_variance = max(mean(kMM) - m * m, Floats{});
          const Floats f_spread = sqrt(f_variance + floor), m_spread = sqrt(m_variance + floor);
          const Floats per_f = 1.0f / f_spread, per_m = 1.0f / m_spread;
          const Floats rho = clamp((mean(kFM) - f * m) * per_f * per_m, -1, 1);
          const Floats evidence = max(rho - chance, Floats{}) * (1 / (1 - chance));
          const Floats per_spread = 2.0f / (f_spread + m_spread);
          const Floats precision = weight * evidence * per_spread / (1 + misfit - rho * rho);
          const Vectors g = means(kG);
          const Vectors residual = per_f * (means(kFG) - f * g) - per_m * (means(kMG) - m * g);
          slopes.store(at, precision * (0.5f + 0.5f * rho) * residual);
          const Floats bend = precision * per_spread * max(rho, splat(0.3f));
          const Floats outer[] = {g.z * g.z, g.z * g.y, g.z * g.x, g.y * g.y, g.y * g.x, g.x * g.x};
          for (int c = 0; c < 6; ++c) {
            // Rounding must not leave the matrix indefinite.
            const float share = c == 0 || c == 3 || c == 5 ? 1.001f : 1;
            at.store(curvature.row(c, z, y), bend * (share * mean(kGG + c) - outer[c]));
          }
          at.store(correlation.row(z, y), rho);
          at.store(mass.row(z, y),
                   weight * f_variance * per_f * per_f * m_variance * per_m * per_m);
        });
        return 0.0;
      });
}

const Bindings bindings([](nb::module_& module) {
  define_kernel(module, "pool_products", &pool_products);
  define_kernel(module, "window_model", &window_model);
});

}  // namespace
}  // namespace regext
