// NumPy's simplest passes, on all threads. Arrays may have any shape, and `out` may be an input.
#include <cmath>

#include "core/binding.h"
#include "core/parallel.h"
#include "core/simd.h"

namespace regext {
namespace {

using Values = nb::ndarray<const float, nb::c_contig, nb::device::cpu>;
using ValuesOut = nb::ndarray<float, nb::c_contig, nb::device::cpu>;

// The result of work(first, count) for each run of the places in the arrays, in order.
template <class Work, class... Others>
auto map_runs(Work&& work, const Values& values, const Others&... others) {
  require(values.size() > 0 && ((values.size() == others.size()) && ...),
          "the arrays are empty or differ in size");
  constexpr size_t kRun = 1 << 13;
  std::vector<decltype(work(0, 0))> results((values.size() + kRun - 1) / kRun);
  for_each_tile(static_cast<int>(results.size()), [&](int tile) {
    const size_t first = tile * kRun;
    results[tile] = work(first, static_cast<int>(std::min(kRun, values.size() - first)));
  });
  return results;
}

// out = a_scale * a + b_scale * b. Returns the sum of (b_scale * b)².
double combine(Values a, float a_scale, Values b, float b_scale, ValuesOut out) {
  const auto run = [&](size_t first, int count) {
    const float *left = a.data() + first, *right = b.data() + first;
    float* result = out.data() + first;
    return sum_along(count, [=](Lanes at) {
      const Floats added = b_scale * at.load(right);
      at.store(result, a_scale * at.load(left) + added);
      return added * added;
    });
  };
  const auto sums = map_runs(run, a, b, out);
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

// out = scale * a * b, or without b, scale * a.
void multiply(Values a, float scale, std::optional<Values> b, ValuesOut out) {
  const auto run = [&](size_t first, int count) {
    const float *left = a.data() + first, *right = b ? b->data() + first : nullptr;
    float* result = out.data() + first;
    for_lanes(count, [=](Lanes at) {
      const Floats scaled = scale * at.load(left);
      at.store(result, right ? scaled * at.load(right) : scaled);
    });
    return 0;
  };
  map_runs(run, a, b.value_or(a), out);
}

// The least and the greatest value. A NaN counts as both infinities.
std::pair<float, float> extremes(Values values) {
  const auto run = [&](size_t first, int count) {
    const float* row = values.data() + first;
    Floats low = splat(INFINITY), high = -low;
    for_lanes(count, [&](Lanes at) {
      const Floats v = at.valid(at.load(row), row[0]);
      low = v == v ? min(v, low) : splat(-INFINITY);
      high = v == v ? max(v, high) : splat(INFINITY);
    });
    return std::pair(-max_lane(-low), max_lane(high));
  };
  std::pair<float, float> all(INFINITY, -INFINITY);
  for (const auto& [low, high] : map_runs(run, values)) {
    all = {std::min(all.first, low), std::max(all.second, high)};
  }
  return all;
}

const Bindings bindings([](nb::module_& module) {
  // A converted copy would cost a pass over the values, or swallow the output.
  const auto exact = [](const char* name) { return nb::arg(name).noconvert(); };
  define_kernel(module, "combine", &combine, exact("a"), nb::arg("a_scale"), exact("b"),
                nb::arg("b_scale"), exact("out"));
  define_kernel(module, "multiply", &multiply, exact("a"), nb::arg("scale"), exact("b").none(),
                exact("out"));
  define_kernel(module, "extremes", &extremes, exact("values"));
});

}  // namespace
}  // namespace regext
