"""More than two labels on an image grid."""
