"""Problems with any rows."""
