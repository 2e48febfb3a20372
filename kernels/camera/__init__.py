"""The noise of cameras and microscopes, measured in the planes of a picture or a volume."""
