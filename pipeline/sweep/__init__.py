"""`dan-pipeline sweep`: trials on Ray Tune that share the converted data of a workspace."""
