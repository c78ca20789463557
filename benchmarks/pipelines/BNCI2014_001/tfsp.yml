# For BNCI2014_001 only: data with other axes than those stated here are refused.
name: tfsp
paradigms: [LeftRightImagery, MotorImagery]
pipeline:
  - from: tfsp_sklearn
    name: make_decoder
    parameters:
      name: tfsp
      sfreq: 250
      tmin: 2
      ch_names:
        [Fz, FC3, FC1, FCz, FC2, FC4, C5, C3, C1, Cz, C2, C4, C6, CP3, CP1, CPz, CP2, CP4, P1,
         Pz, P2, POz]
