"""The structural model: a Kalman filter for its evidence, and a smoother for its draws."""
