"""Events, such as spindles and spikes: finding them, and relating them to rhythms and each other."""
