"""A segmented image as a domain: its pore voxels are the inside."""
