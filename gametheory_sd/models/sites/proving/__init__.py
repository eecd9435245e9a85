"""The search for a proof. Nothing here is trusted: it only advises `models.sites.bounds`."""
