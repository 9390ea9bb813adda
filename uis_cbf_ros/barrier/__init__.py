"""Members, their backup laws, the union and the certificate file."""
