"""Binary problems with general linear constraints."""
