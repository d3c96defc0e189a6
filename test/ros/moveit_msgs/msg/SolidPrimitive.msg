uint8 type
float64[<=3] dimensions
