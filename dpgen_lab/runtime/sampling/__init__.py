"""Many runs with floating-point noise, side by side, for study."""
