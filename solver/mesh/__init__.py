"""A problem on a mesh: averages, kernel weights, the stable step, and transfer between meshes."""
