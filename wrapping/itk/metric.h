// An itk::ImageToImageMetricv4 whose measure is a Python object.
//
// Each evaluation samples both images on the virtual grid through the current transforms, asks the
// measure for its value and its derivative by each moving sample, and applies the chain rule. As in
// all of ITK, the derivative is negated, and a dense one is not divided by the number of points.
#pragma once

#include <itkImageToImageMetricv4.h>

#include <atomic>
#include <cmath>
#include <unordered_map>

#include "python.h"
#include "transform_chain.h"

namespace regext {

template <unsigned D>
class Metric : public itk::ImageToImageMetricv4<itk::Image<float, D>, itk::Image<float, D>>,
               public Delegating {
 public:
  using Self = Metric;
  using Superclass = itk::ImageToImageMetricv4<itk::Image<float, D>, itk::Image<float, D>>;
  using Pointer = itk::SmartPointer<Self>;
  itkFactorylessNewMacro(Self);

  const char* GetNameOfClass() const override { return class_name(); }

  void Initialize() override {
    initialized_ = false;
    Superclass::Initialize();
    with_delegate([&](nb::handle delegate) {
      delegate.attr("initialize")(view_of<const float>(this->GetFixedImage()),
                                  view_of<const float>(this->GetMovingImage()));
    });
    initialized_ = true;
  }

  // The base class keeps these in its point-by-point threaders, which are not used here.
  itk::ThreadIdType GetNumberOfWorkUnitsUsed() const override { return work_units_; }
  itk::ThreadIdType GetMaximumNumberOfWorkUnits() const override { return work_units_; }
  void SetMaximumNumberOfWorkUnits(itk::ThreadIdType count) override {
    work_units_ = std::max<itk::ThreadIdType>(count, 1);
    this->Modified();
  }

 protected:
  Metric() {
    // ITK's gradient filter smooths and rescales, so its result is not the value's derivative.
    this->SetUseFixedImageGradientFilter(false);
    this->SetUseMovingImageGradientFilter(false);
  }

  void PrintSelf(std::ostream& stream, itk::Indent indent) const override {
    Superclass::PrintSelf(stream, indent);
    print_options(stream, indent);
  }

  void InitializeForIteration() const override {
    require_ready();
    Superclass::InitializeForIteration();
  }

  void GetValueAndDerivativeExecute() const override {
    const auto& domain = *this->GetVirtualImage();
    const Evaluation evaluation{Chain(this->m_FixedTransform, domain),
                                Chain(this->m_MovingTransform, domain), sampled_points()};
    const size_t voxels = domain.GetBufferedRegion().GetNumberOfPixels();
    with_delegate([&](nb::handle delegate) {
      const nb::object pair = delegate.attr("pair_on")(header_of(domain, this->GetVirtualRegion()));
      this->m_NumberOfValidPoints = sample(evaluation, voxels_of<float>(pair.attr("fixed"), voxels),
                                           voxels_of<float>(pair.attr("moving"), voxels),
                                           voxels_of<float>(pair.attr("weight"), voxels));
      if (!this->VerifyNumberOfValidPoints(this->m_Value, *this->m_DerivativeResult)) return;

      const nb::object result = delegate.attr("evaluate")(work_units_);
      this->m_Value = nb::cast<double>(result.attr("value"));
      if (!this->GetComputeDerivative()) return;
      differentiate(
          evaluation, voxels_of<const float>(result.attr("derivative"), voxels),
          {nb::cast<double>(result.attr("scale")), nb::cast<double>(result.attr("gradient_floor")),
           nb::cast<bool>(result.attr("from_interpolator"))});
    });
  }

 private:
  using Chain = TransformChain<D>;
  using Point = typename Chain::Point;
  using Gradient = typename Chain::Gradient;
  using PointsByVoxel = std::unordered_map<std::ptrdiff_t, Point>;

  struct Evaluation {
    Chain to_fixed, to_moving;
    PointsByVoxel points;
  };

  struct GradientRule {
    double scale;
    double floor;  // If positive, slopes well above it become unit normals, for a dense transform.
    bool from_interpolator;
  };

  struct Site {
    std::ptrdiff_t voxel, node;  // The node is the voxel, or off_grid.
    Point point;
    bool counts;
  };

  // ITK's own metrics crash in these states.
  void require_ready() const {
    const bool ready =
        initialized_ && this->m_FixedTransform && this->m_MovingTransform &&
        this->m_FixedInterpolator && this->m_FixedInterpolator->GetInputImage() &&
        this->m_FixedInterpolator->GetInputImage() == this->m_FixedImage &&
        this->m_MovingInterpolator && this->m_MovingInterpolator->GetInputImage() &&
        this->m_MovingInterpolator->GetInputImage() == this->m_MovingImage &&
        (this->m_UseMovingImageGradientFilter
             ? this->m_MovingImageGradientImage || !this->GetComputeDerivative()
             : this->m_MovingImageGradientCalculator->GetInputImage() == this->m_MovingImage) &&
        (!this->m_UseSampledPointSet || this->m_VirtualSampledPointSet) &&
        (!this->HasLocalSupport() ||
         this->GetNumberOfParameters() == D * this->GetVirtualRegion().GetNumberOfPixels());
    if (!ready) {
      itkExceptionMacro("Call Initialize() after setting the images, transforms and sampling.");
    }
  }

  template <class Float>
  static Float* voxels_of(nb::handle array, size_t voxels) {
    nb::ndarray<Float, nb::c_contig, nb::device::cpu> view;
    if (!nb::try_cast(array, view, false) || view.size() != voxels) {
      throw itk::ExceptionObject(__FILE__, __LINE__, "The measure changed its pair's arrays.");
    }
    return view.data();
  }

  // A measure may look at neighbours, so it always gets the whole grid. A sampled point takes the
  // place of its nearest voxel, and only such voxels count.
  PointsByVoxel sampled_points() const {
    PointsByVoxel points;
    if (!this->m_UseSampledPointSet) return points;
    const auto& domain = *this->GetVirtualImage();
    const auto& set = *this->m_VirtualSampledPointSet;
    for (itk::SizeValueType n = 0; n < set.GetNumberOfPoints(); ++n) {
      const Point point = set.GetPoint(n);
      const auto index = domain.TransformPhysicalPointToIndex(point);
      if (domain.GetBufferedRegion().IsInside(index)) {
        points.emplace(domain.ComputeOffset(index), point);
      }
    }
    return points;
  }

  // Calls work(site) for the voxels of one of `tiles` equal parts of the virtual grid.
  template <class Work>
  void for_sites(const Evaluation& evaluation, size_t tile, size_t tiles, Work&& work) const {
    const auto& domain = *this->GetVirtualImage();
    const size_t width = domain.GetBufferedRegion().GetSize(0);
    const size_t rows = domain.GetBufferedRegion().GetNumberOfPixels() / width;
    for (size_t row = rows * tile / tiles; row < rows * (tile + 1) / tiles; ++row) {
      std::ptrdiff_t voxel = row * width;
      auto index = domain.ComputeIndex(voxel);
      for (size_t x = 0; x < width; ++x, ++voxel, ++index[0]) {
        Site site{voxel, voxel, {}, !this->m_UseSampledPointSet};
        domain.TransformIndexToPhysicalPoint(index, site.point);
        if (!site.counts) {
          const auto found = evaluation.points.find(voxel);
          if (found != evaluation.points.end())
            site = {voxel, Chain::off_grid, found->second, true};
        }
        work(site);
      }
    }
  }

  void for_tiles(size_t tiles, const std::function<void(itk::SizeValueType)>& work) const {
    threader_->SetMaximumNumberOfThreads(work_units_);
    threader_->SetNumberOfWorkUnits(work_units_);
    threader_->ParallelizeArray(0, tiles, work, nullptr);
  }

  // Tiles depend on the problem alone, so any thread count gives the same bits.
  size_t tile_count(size_t sums_per_tile) const {
    const size_t by_work = this->GetVirtualRegion().GetNumberOfPixels() >> 12;
    const size_t by_memory = (size_t{1} << 24) / std::max<size_t>(sums_per_tile, 1);
    return std::clamp<size_t>(std::min(by_work, by_memory), 1, 256);
  }

  template <class Interpolator, class Mask>
  static bool read(const Interpolator& interpolator, const Mask& mask, const Point& point,
                   float& value) {
    const auto index =
        interpolator.GetInputImage()->template TransformPhysicalPointToContinuousIndex<double>(
            point);
    const bool inside = interpolator.IsInsideBuffer(index);
    value = inside ? static_cast<float>(interpolator.EvaluateAtContinuousIndex(index)) : 0.f;
    return inside && (!mask || mask->IsInsideInWorldSpace(point));
  }

  // Returns how many voxels count.
  size_t sample(const Evaluation& evaluation, float* fixed, float* moving, float* weight) const {
    std::atomic<size_t> total{0};
    const size_t tiles = tile_count(0);
    for_tiles(tiles, [&](size_t tile) {
      size_t count = 0;
      for_sites(evaluation, tile, tiles, [&](const Site& site) {
        const bool in_fixed =
            read(*this->m_FixedInterpolator, this->m_FixedImageMask,
                 evaluation.to_fixed.map(site.point, site.node), fixed[site.voxel]);
        const bool in_moving =
            read(*this->m_MovingInterpolator, this->m_MovingImageMask,
                 evaluation.to_moving.map(site.point, site.node), moving[site.voxel]);
        const bool counts = site.counts && in_fixed && in_moving;
        weight[site.voxel] = counts;
        count += counts;
      });
      total += count;
    });
    return total;
  }

  // The slope of the very function that gives the value. At a kink, the mean of both sides.
  Gradient interpolator_gradient(const Point& point) const {
    constexpr double step = 0.01;
    const auto& interpolator = *this->m_MovingInterpolator;
    const auto& image = *this->m_MovingImage;
    const auto index = image.template TransformPhysicalPointToContinuousIndex<double>(point);
    Gradient gradient{};
    for (unsigned axis = 0; axis < D; ++axis) {
      auto below = index, above = index;
      below[axis] -= step;
      above[axis] += step;
      if (!interpolator.IsInsideBuffer(below) || !interpolator.IsInsideBuffer(above)) continue;
      const double slope = (interpolator.EvaluateAtContinuousIndex(above) -
                            interpolator.EvaluateAtContinuousIndex(below)) /
                           (2 * step * image.GetSpacing()[axis]);
      for (unsigned k = 0; k < D; ++k) gradient[k] += image.GetInverseDirection()(axis, k) * slope;
    }
    return gradient;
  }

  // A gradient filter or calculator that the user chose comes first. A staircase has no slope.
  bool may_use_interpolator_gradient() const {
    return !this->m_UseMovingImageGradientFilter &&
           this->m_MovingImageGradientCalculator == this->m_DefaultMovingImageGradientCalculator &&
           std::string(this->m_MovingInterpolator->GetNameOfClass()).find("Nearest") != 0;
  }

  void differentiate(const Evaluation& evaluation, const float* by_intensity,
                     GradientRule rule) const {
    const bool from_interpolator = rule.from_interpolator && may_use_interpolator_gradient();
    const bool dense = this->HasLocalSupport();
    const double factor = -rule.scale * (dense ? this->m_NumberOfValidPoints : 1);
    const size_t count = dense ? 0 : this->GetNumberOfParameters();
    const size_t tiles = tile_count(count);
    double* result = this->m_DerivativeResult->data_block();
    std::vector<std::vector<double>> sums(tiles);

    for_tiles(tiles, [&](size_t tile) {
      typename Chain::Workspace workspace;
      sums[tile].resize(count);
      for_sites(evaluation, tile, tiles, [&](const Site& site) {
        if (by_intensity[site.voxel] == 0) return;
        const auto force_at = [&](const Point& mapped) {
          Gradient gradient{};
          if (from_interpolator) {
            gradient = interpolator_gradient(mapped);
          } else if (this->m_MovingInterpolator->IsInsideBuffer(mapped)) {
            this->ComputeMovingImageGradientAtPoint(mapped, gradient);
          }
          if (dense && rule.floor > 0) {
            gradient /= std::sqrt(gradient.GetSquaredNorm() + rule.floor * rule.floor);
          }
          return gradient * (factor * by_intensity[site.voxel]);
        };
        evaluation.to_moving.pull_back(site.point, site.node, force_at,
                                       dense ? result + D * site.voxel : sums[tile].data(),
                                       workspace);
      });
    });
    for (const auto& part : sums) {
      for (size_t n = 0; n < count; ++n) result[n] += part[n];
    }
  }

  bool initialized_ = false;
  itk::ThreadIdType work_units_ = itk::MultiThreaderBase::GetGlobalDefaultNumberOfThreads();
  itk::MultiThreaderBase::Pointer threader_ = itk::MultiThreaderBase::New();
};

}  // namespace regext
