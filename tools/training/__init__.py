"""Trains the body-part network of Ferreira (2019). Only `network` and `fitting` import PyTorch."""
