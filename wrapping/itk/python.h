// How an ITK object holds and calls the Python object that does its mathematics.
#pragma once

#include <itkImage.h>
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <string>
#include <vector>

namespace regext {

namespace nb = nanobind;

// The ITK object owns its delegate, which holds no reference back. So a metric outlives its Python
// name, and both are freed together.
class Delegating {
 public:
  virtual ~Delegating() {
    if (!nb::is_alive()) {
      delegate_.release();
      return;
    }
    const nb::gil_scoped_acquire gil;
    delegate_.reset();
  }

  void set_delegate(std::string class_name, nb::object delegate) {
    class_name_ = std::move(class_name);
    delegate_ = std::move(delegate);
  }
  const nb::object& delegate() const { return delegate_; }

 protected:
  const char* class_name() const { return class_name_.c_str(); }

  // Runs call(delegate) with the GIL. ITK's optimisers and pipelines clean up only after ITK's own
  // exception, so a Python one travels as that, with its traceback.
  template <class Call>
  auto with_delegate(Call&& call) const {
    const nb::gil_scoped_acquire gil;
    if (!delegate_) throw itk::ExceptionObject(__FILE__, __LINE__, "Make this object with New().");
    try {
      return call(delegate_);
    } catch (const nb::python_error& error) {
      throw itk::ExceptionObject(class_name_, 0, error.what());
    }
  }

  void print_options(std::ostream& stream, itk::Indent indent) const {
    with_delegate([&](nb::handle delegate) {
      for (const nb::handle line : delegate.attr("describe")()) {
        stream << indent << nb::cast<std::string>(line) << '\n';
      }
    });
  }

 private:
  std::string class_name_ = "Delegating";
  nb::object delegate_;
};

// The size, origin, spacing and direction of `region`: the arguments of Grid.from_itk.
template <unsigned D>
nb::tuple header_of(const itk::ImageBase<D>& image, const itk::ImageRegion<D>& region) {
  const auto origin = image.template TransformIndexToPhysicalPoint<double>(region.GetIndex());
  const auto& direction = image.GetDirection().GetVnlMatrix();
  return nb::make_tuple(std::vector<size_t>(region.GetSize().begin(), region.GetSize().end()),
                        std::vector<double>(origin.begin(), origin.end()),
                        std::vector<double>(image.GetSpacing().begin(), image.GetSpacing().end()),
                        std::vector<double>(direction.begin(), direction.end()));
}

// An image as (voxels, header), or None. The array shares the image's buffer and keeps it alive.
// `Float` is const for a read-only one.
template <class Float, class Image>
nb::object view_of(const Image* image) {
  if (!image) return nb::none();
  const auto& region = image->GetBufferedRegion();
  if (!image->GetBufferPointer() || region.GetNumberOfPixels() == 0) {
    throw itk::ExceptionObject(__FILE__, __LINE__, "An input image has no voxels: allocate it.");
  }
  std::vector<size_t> shape(region.GetSize().rbegin(), region.GetSize().rend());
  constexpr size_t channels = sizeof(typename Image::PixelType) / sizeof(float);
  if (channels > 1) shape.push_back(channels);

  const itk::LightObject* buffer = image->GetPixelContainer();
  buffer->Register();
  const nb::capsule owner(
      buffer, [](void* held) noexcept { static_cast<itk::LightObject*>(held)->UnRegister(); });
  auto* data = reinterpret_cast<Float*>(const_cast<Image*>(image)->GetBufferPointer());
  return nb::make_tuple(nb::ndarray<nb::numpy, Float>(data, shape.size(), shape.data(), owner),
                        header_of(*image, region));
}

}  // namespace regext
