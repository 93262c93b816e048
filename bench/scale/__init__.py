"""The parts on how knn_scan scales: with a target recall, on disk, on two cores, to many rows."""
