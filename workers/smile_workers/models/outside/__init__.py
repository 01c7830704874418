"""Models from outside: tables of probabilities, ONNX files, and a head on either."""
