"""Pure numerics: arrays and frames in, arrays and frames out, no I/O."""
