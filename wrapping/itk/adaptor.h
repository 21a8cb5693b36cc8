// ITK's adaptor that carries a displacement field to the next level. The `itk` wheels lack it.
#pragma once

#include <itkDisplacementFieldTransform.h>
#include <itkDisplacementFieldTransformParametersAdaptor.h>

namespace regext {

template <unsigned D>
using AdaptorBase =
    itk::DisplacementFieldTransformParametersAdaptor<itk::DisplacementFieldTransform<double, D>>;

template <unsigned D>
class Adaptor : public AdaptorBase<D> {
 public:
  using Self = Adaptor;
  using Pointer = itk::SmartPointer<Self>;
  itkFactorylessNewMacro(Self);

  // A transform that has no field yet, as SyN's at its first level, gets one of zeros.
  void AdaptTransformParameters() override {
    if (this->m_Transform && !this->m_Transform->GetDisplacementField()) {
      this->m_Transform->SetFixedParameters(this->m_RequiredFixedParameters);
    }
    AdaptorBase<D>::AdaptTransformParameters();
  }
};

}  // namespace regext
