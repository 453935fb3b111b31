"""Optional body-part segmentation, by a model that the user names."""
