"""Volumes, atlases, segmentation and meshes, of any species."""
