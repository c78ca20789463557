# For any imagery data set: the rate, names and clock come with MOABB's arrays.
name: fusion
paradigms: [LeftRightImagery, MotorImagery]
pipeline:
  - from: tfsp_sklearn
    name: make_decoder
    parameters:
      name: fusion
