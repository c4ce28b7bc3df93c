"""`TwoWarehouseBlock`: the model inside a nonlinear host."""
