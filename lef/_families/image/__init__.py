"""Two labels on an image grid."""
