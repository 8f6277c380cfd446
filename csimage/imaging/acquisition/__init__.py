"""How a scan was measured, on the grid or off it. Nothing above this package asks which."""
