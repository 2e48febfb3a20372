"""A released import path, for models written elsewhere: declaring a frame."""

from bayeslet.models.symbolic.frame import declare_data, declare_noise, frame_coords

__all__ = ["declare_data", "declare_noise", "frame_coords"]
