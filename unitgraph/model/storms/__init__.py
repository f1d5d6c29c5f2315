"""The basin model that is fitted to separate storms, as Schmer's and Snyder and Curlin's are."""
