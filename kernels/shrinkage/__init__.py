"""Rules and Gibbs sweeps that shrink wavelet coefficients under white noise."""
