# For BNCI2014_004 only: data with other axes than those stated here are refused.
name: tfsp
paradigms: [LeftRightImagery, MotorImagery]
pipeline:
  - from: tfsp_sklearn
    name: make_decoder
    parameters:
      name: tfsp
      sfreq: 250
      tmin: 3
      ch_names: [C3, Cz, C4]
