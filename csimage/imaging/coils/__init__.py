"""Many receive coils: whitening, compression, sensitivity maps, and the operator that applies them."""
