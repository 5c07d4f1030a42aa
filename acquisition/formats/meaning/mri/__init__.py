"""What MRI readers share, and how arrays without a header become k-space."""
