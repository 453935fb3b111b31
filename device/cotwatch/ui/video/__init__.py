"""The video of `cotwatch explain`: the pictures, with what the monitor made of them."""
