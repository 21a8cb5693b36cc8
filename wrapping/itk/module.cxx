// Offers our subclasses through ITK's object factory, from which the stock `itk` package makes
// ordinary proxies. All is one translation unit, because ITK's headers take most of the time.
#include <itkObjectFactoryBase.h>
#include <itkVersion.h>

#include <string_view>

#include "adaptor.h"
#include "filter.h"
#include "metric.h"

namespace regext {
namespace {

class Factory : public itk::ObjectFactoryBase {
 public:
  using Self = Factory;
  using Pointer = itk::SmartPointer<Self>;
  itkFactorylessNewMacro(Self);

  const char* GetITKSourceVersion() const override { return itk::Version::GetITKSourceVersion(); }
  const char* GetDescription() const override { return "The classes of itk-regext"; }

 protected:
  itk::LightObject::Pointer CreateObject(const char* class_name) override {
    const std::string_view name = class_name;
    if (name == "RegExtMetric2") return Metric<2>::New().GetPointer();
    if (name == "RegExtMetric3") return Metric<3>::New().GetPointer();
    if (name == "RegExtFilter2") return Filter<2>::New().GetPointer();
    if (name == "RegExtFilter3") return Filter<3>::New().GetPointer();
    if (name == "RegExtAdaptor2") return Adaptor<2>::New().GetPointer();
    if (name == "RegExtAdaptor3") return Adaptor<3>::New().GetPointer();
    return nullptr;
  }
};

// `address` is int(proxy.this), of a proxy of any class that derives from itk::LightObject.
itk::LightObject* object_at(std::uintptr_t address) {
  return reinterpret_cast<itk::LightObject*>(address);
}

// `list` is the address of a registration method's vector of adaptors, a type that Python lacks.
template <unsigned D>
void fill_adaptors(std::uintptr_t list, const std::vector<std::uintptr_t>& addresses) {
  using Base = itk::TransformParametersAdaptorBase<itk::Transform<double, D, D>>;
  std::vector<typename Base::Pointer> adaptors;
  for (const auto address : addresses) {
    adaptors.emplace_back(&dynamic_cast<Base&>(*object_at(address)));
  }
  reinterpret_cast<decltype(adaptors)*>(list)->swap(adaptors);
}

}  // namespace
}  // namespace regext

NB_MODULE(bridge, module) {
  using namespace regext;
  module.def("register_factory", [] { itk::ObjectFactoryBase::RegisterFactory(Factory::New()); });
  module.def("fill_adaptors_2", &fill_adaptors<2>);
  module.def("fill_adaptors_3", &fill_adaptors<3>);
  module.def("drop_reference", [](std::uintptr_t address) { object_at(address)->UnRegister(); });
  module.def("set_delegate", [](std::uintptr_t address, std::string name, nb::object delegate) {
    dynamic_cast<Delegating&>(*object_at(address)).set_delegate(name, delegate);
  });
  module.def("delegate", [](std::uintptr_t address) {
    const auto* owner = dynamic_cast<Delegating*>(object_at(address));
    return owner && owner->delegate() ? owner->delegate() : nb::none();
  });
}
