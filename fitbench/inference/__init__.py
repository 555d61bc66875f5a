"""What a fit does and does not establish."""
