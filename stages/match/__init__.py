"""Find each answer in its photograph, and write the crops as shards."""
