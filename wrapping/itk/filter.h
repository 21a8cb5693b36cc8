// An itk::PDEDeformableRegistrationFilter whose solver is a Python object.
//
// The solver runs the loop and reports each iteration. This class keeps the base class's contract:
// elapsed iterations, RMS change, events, progress, stopping and aborting.
#pragma once

#include <itkPDEDeformableRegistrationFilter.h>

#include <exception>

#include "python.h"

namespace regext {

template <unsigned D>
using FilterBase = itk::PDEDeformableRegistrationFilter<itk::Image<float, D>, itk::Image<float, D>,
                                                        itk::Image<itk::Vector<float, D>, D>>;

template <unsigned D>
class Filter : public FilterBase<D>, public Delegating {
 public:
  using Self = Filter;
  using Superclass = FilterBase<D>;
  using Pointer = itk::SmartPointer<Self>;
  itkFactorylessNewMacro(Self);

  const char* GetNameOfClass() const override { return class_name(); }

  // The delegate holds the schedule. ITK's pyramid calls this, and so gets a single level.
  void SetNumberOfIterations(itk::IdentifierType count) override {
    const bool changed = with_delegate(
        [&](nb::handle delegate) { return nb::cast<bool>(delegate.attr("use_one_level")(count)); });
    this->m_NumberOfIterations = count;
    if (changed) this->Modified();
  }

  const itk::IdentifierType& GetNumberOfIterations() const override {
    const_cast<Self*>(this)->m_NumberOfIterations = with_delegate([](nb::handle delegate) {
      return nb::cast<itk::IdentifierType>(delegate.attr("total_iterations"));
    });
    return this->m_NumberOfIterations;
  }

  bool CanRunInPlace() const override { return false; }

 protected:
  Filter() = default;

  void PrintSelf(std::ostream& stream, itk::Indent indent) const override {
    GetNumberOfIterations();
    Superclass::PrintSelf(stream, indent);
    print_options(stream, indent);
  }

  // Each input may have a grid of its own. The output has the fixed image's.
  void VerifyInputInformation() ITKv5_CONST override {}

  void GenerateOutputInformation() override {
    this->GetOutput()->CopyInformation(this->GetFixedImage());
  }

  void GenerateInputRequestedRegion() override {
    this->itk::ProcessObject::GenerateInputRequestedRegion();
  }

  void EnlargeOutputRequestedRegion(itk::DataObject* output) override {
    output->SetRequestedRegionToLargestPossibleRegion();
  }

  void GenerateData() override {
    if (this->GetManualReinitialization()) {
      itkExceptionMacro("To continue a run, pass its output to SetInitialDisplacementField().");
    }
    this->AllocateOutputs();
    this->Initialize();
    GetNumberOfIterations();
    this->m_ElapsedIterations = 0;
    this->m_RMSChange = 0;

    // What an observer throws must not pass through the Python frames in between.
    std::exception_ptr failure;
    const auto report = [&](double rms_change) {
      try {
        return finish_iteration(rms_change);
      } catch (...) {
        failure = std::current_exception();
        return true;
      }
    };
    const auto threads = std::min(this->GetNumberOfWorkUnits(),
                                  this->GetMultiThreader()->GetMaximumNumberOfThreads());
    with_delegate([&](nb::handle delegate) {
      delegate.attr("run")(view_of<const float>(this->GetFixedImage()),
                           view_of<const float>(this->GetMovingImage()),
                           view_of<const float>(this->GetInitialDisplacementField()),
                           view_of<float>(this->GetOutput()), nb::cpp_function(report), threads);
    });
    if (failure) std::rethrow_exception(failure);
  }

 private:
  // Returns whether to stop.
  bool finish_iteration(double rms_change) {
    this->m_RMSChange = rms_change;
    ++this->m_ElapsedIterations;
    this->InvokeEvent(itk::IterationEvent());
    const bool halt = this->Halt();
    if (this->GetAbortGenerateData()) throw itk::ProcessAborted(__FILE__, __LINE__);
    return halt;
  }
};

}  // namespace regext
