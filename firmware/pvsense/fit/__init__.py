"""The Levenberg-Marquardt solver and the kernels that do its work over samples."""
