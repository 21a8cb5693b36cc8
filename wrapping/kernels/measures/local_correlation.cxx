// The voxel-wise parts of the local correlation. The windows' sums between them are smoothings.
#include "core/binding.h"
#include "core/parallel.h"
#include "core/simd.h"

namespace regext {
namespace {

constexpr int kMoments = 6;
// Centring intensities from 0 to 1 keeps more digits in the variances.
constexpr float kCentre = 0.5f;

// moments = w * (1, f, m, f m, f², m²). Returns the sum of w.
double correlation_moments(Image fixed, Image moving, Image weight, StackOut moments) {
  require_same_extent(fixed, moving, weight, moments);
  require(moments.channels == kMoments, "there are six moments");
  return sum_rows(fixed.extent, [=](int z, int y) {
    return sum_along(fixed.extent.nx, [=](Lanes at) {
      const Floats f = at.load(fixed.row(z, y)) - kCentre, m = at.load(moving.row(z, y)) - kCentre;
      const Floats w = at.load(weight.row(z, y));
      const Floats all[] = {w, w * f, w * m, w * f * m, w * f * f, w * m * m};
      for (int c = 0; c < kMoments; ++c) at.store(moments.row(c, z, y), all[c]);
      return w;
    });
  });
}

// Returns the sum of w ρ², with ρ² = cov² / ((var f + ε) (var m + ε)), and replaces each window's
// sums of (f, m, f m, f², m²) by the derivative of w ρ² by that sum.
double correlation_terms(StackOut sums, Image weight, float epsilon) {
  require_same_extent(sums, weight);
  require(sums.channels == kMoments, "there are six moments");
  return sum_rows(weight.extent, [=](int z, int y) {
    return sum_along(weight.extent.nx, [=](Lanes at) {
      const Floats per_mass = 1.0f / max(at.load(sums.row(0, z, y)), splat(1e-12f));
      const auto mean = [&](int c) { return per_mass * at.load(sums.row(c, z, y)); };
      const Floats f = mean(1), m = mean(2), covariance = mean(3) - f * m;
      const Floats f_precision = 1.0f / (max(mean(4) - f * f, Floats{}) + epsilon);
      const Floats m_precision = 1.0f / (max(mean(5) - m * m, Floats{}) + epsilon);
      const Floats slope = at.load(weight.row(z, y)) * covariance * f_precision * m_precision;
      const Floats score = slope * covariance;
      const Floats by_fm = 2.0f * slope, by_ff = -score * f_precision, by_mm = -score * m_precision;
      const Floats all[] = {-m * by_fm - 2.0f * f * by_ff, -f * by_fm - 2.0f * m * by_mm, by_fm,
                            by_ff, by_mm};
      for (int c = 1; c < kMoments; ++c) at.store(sums.row(c, z, y), per_mass * all[c - 1]);
      return score;
    });
  });
}

// The derivative by one image's intensities, from the terms summed over the windows.
void correlation_derivative(Image own, Image other, Image weight, Image by_own, Image by_product,
                            Image by_square, float scale, ImageOut out) {
  require_same_extent(own, other, weight, by_own, by_product, by_square, out);
  for_rows(own.extent, [=](int z, int y) {
    for_lanes(own.extent.nx, [=](Lanes at) {
      const auto get = [&](const Image& image) { return at.load(image.row(z, y)); };
      const Floats sum = get(by_own) + get(by_product) * (get(other) - kCentre) +
                         2.0f * get(by_square) * (get(own) - kCentre);
      at.store(out.row(z, y), scale * get(weight) * sum);
    });
  });
}

const Bindings bindings([](nb::module_& module) {
  define_kernel(module, "correlation_moments", &correlation_moments);
  define_kernel(module, "correlation_terms", &correlation_terms);
  define_kernel(module, "correlation_derivative", &correlation_derivative);
});

}  // namespace
}  // namespace regext
