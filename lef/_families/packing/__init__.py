"""Set packing, such as the choice of an auction's winners."""
