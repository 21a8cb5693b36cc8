// Any ITK transform, taken apart so that the common kinds cost little for each voxel.
#pragma once

#include <itkBSplineBaseTransform.h>
#include <itkCompositeTransform.h>
#include <itkDisplacementFieldTransform.h>

#include <vector>

namespace regext {

// x -> outer(inner(x)), where only the inner transform has parameters to optimise.
template <unsigned D>
class TransformChain {
 public:
  using Transform = itk::Transform<double, D, D>;
  using Point = itk::Point<double, D>;
  using Gradient = itk::CovariantVector<double, D>;
  static constexpr std::ptrdiff_t off_grid = -1;

  // What one thread reuses from point to point.
  struct Workspace {
    typename Transform::JacobianType jacobian, temporary;
    std::vector<Point> visited;
  };

  TransformChain(const Transform* transform, const itk::ImageBase<D>& domain) {
    while (const auto* composite = optimising_only_its_back(transform)) {
      std::vector<Stage> later;
      for (auto n = composite->GetNumberOfTransforms() - 1; n-- > 0;) {
        later.emplace_back(composite->GetNthTransformConstPointer(n));
      }
      outer_.insert(outer_.begin(), later.begin(), later.end());
      transform = composite->GetBackTransform();
    }
    inner_ = Stage(transform);
    spline_ = dynamic_cast<const Spline*>(transform);
    if (const auto* dense = dynamic_cast<const Dense*>(transform)) {
      is_dense_ = transform->GetTransformCategory() == Category::DisplacementField;
      const auto* field = dense->GetDisplacementField();
      if (field && field->GetBufferedRegion() == domain.GetBufferedRegion() &&
          field->IsCongruentImageGeometry(&domain, 1e-6, 1e-6)) {
        displacements_ = field->GetBufferPointer();
      }
    }
  }

  // `voxel` is the place of `point` in the domain's buffer, or off_grid.
  Point map(const Point& point, std::ptrdiff_t voxel) const {
    Point mapped = map_inner(point, voxel);
    for (const Stage& stage : outer_) mapped = stage.map(mapped);
    return mapped;
  }

  // The chain rule. Adds J' gradient_at(map(point)) to `sums`, where J is the derivative of the
  // mapped point by the parameters: by the voxel's own ones, if the transform is dense.
  template <class GradientAt>
  void pull_back(const Point& point, std::ptrdiff_t voxel, GradientAt&& gradient_at, double* sums,
                 Workspace& workspace) const {
    Point mapped;
    typename Spline::WeightsType weights;
    typename Spline::ParameterIndexArrayType nodes;
    if (spline_) {
      bool supported = false;
      spline_->TransformPoint(point, mapped, weights, nodes, supported);
      if (!supported) return;
    } else {
      mapped = map_inner(point, voxel);
    }
    workspace.visited.clear();
    for (const Stage& stage : outer_) {
      workspace.visited.push_back(mapped);
      mapped = stage.map(mapped);
    }
    Gradient gradient = gradient_at(mapped);
    for (auto n = outer_.size(); n-- > 0;) {
      gradient = outer_[n].pull_back(workspace.visited[n], gradient);
    }

    if (is_dense_) {
      for (unsigned axis = 0; axis < D; ++axis) sums[axis] += gradient[axis];
    } else if (spline_) {
      // ITK's Jacobian has a column for every node, although only these few are not zero.
      const auto per_axis = spline_->GetNumberOfParametersPerDimension();
      for (unsigned axis = 0; axis < D; ++axis) {
        for (unsigned n = 0; n < weights.size(); ++n) {
          sums[axis * per_axis + nodes[n]] += weights[n] * gradient[axis];
        }
      }
    } else {
      auto& jacobian = workspace.jacobian;
      if (jacobian.empty()) jacobian.SetSize(D, inner_.transform->GetNumberOfLocalParameters());
      inner_.transform->ComputeJacobianWithRespectToParametersCachedTemporaries(
          point, jacobian, workspace.temporary);
      for (unsigned axis = 0; axis < D; ++axis) {
        // The identity's Jacobian has no columns, and then no rows to point at.
        for (unsigned n = 0; n < jacobian.cols(); ++n) {
          sums[n] += jacobian(axis, n) * gradient[axis];
        }
      }
    }
  }

 private:
  using Composite = itk::CompositeTransform<double, D>;
  using Dense = itk::DisplacementFieldTransform<double, D>;
  using Spline = itk::BSplineBaseTransform<double, D, 3>;
  using Category = typename Transform::TransformCategoryEnum;

  struct Stage {
    const Transform* transform = nullptr;
    bool is_linear = false;
    typename Transform::JacobianPositionType matrix{};
    Point offset{};

    Stage() = default;
    explicit Stage(const Transform* source) : transform(source), is_linear(source->IsLinear()) {
      if (!is_linear) return;
      offset = source->TransformPoint(Point{});
      for (unsigned column = 0; column < D; ++column) {
        Point unit{};
        unit[column] = 1;
        const auto image = source->TransformPoint(unit) - offset;
        for (unsigned row = 0; row < D; ++row) matrix(row, column) = image[row];
      }
    }

    Point map(const Point& point) const {
      if (!is_linear) return transform->TransformPoint(point);
      Point mapped = offset;
      for (unsigned row = 0; row < D; ++row) {
        for (unsigned column = 0; column < D; ++column) {
          mapped[row] += matrix(row, column) * point[column];
        }
      }
      return mapped;
    }

    Gradient pull_back(const Point& point, const Gradient& gradient) const {
      auto jacobian = matrix;
      if (!is_linear) transform->ComputeJacobianWithRespectToPosition(point, jacobian);
      Gradient pulled{};
      for (unsigned row = 0; row < D; ++row) {
        for (unsigned column = 0; column < D; ++column) {
          pulled[column] += jacobian(row, column) * gradient[row];
        }
      }
      return pulled;
    }
  };

  // ITK's registration methods hand over such a composite. Its back is applied first.
  static const Composite* optimising_only_its_back(const Transform* transform) {
    const auto* composite = dynamic_cast<const Composite*>(transform);
    if (!composite || composite->IsTransformQueueEmpty()) return nullptr;
    const auto count = composite->GetNumberOfTransforms();
    for (itk::SizeValueType n = 0; n < count; ++n) {
      if (composite->GetNthTransformToOptimize(n) != (n + 1 == count)) return nullptr;
    }
    return composite;
  }

  Point map_inner(const Point& point, std::ptrdiff_t voxel) const {
    return displacements_ && voxel != off_grid ? point + displacements_[voxel] : inner_.map(point);
  }

  Stage inner_;
  std::vector<Stage> outer_;
  const Spline* spline_ = nullptr;
  bool is_dense_ = false;
  const itk::Vector<double, D>* displacements_ = nullptr;  // Set if they lie on the domain's grid.
};

}  // namespace regext
