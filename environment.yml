# kgmpi with its own MPI, for users without root: micromamba create -y -f environment.yml
name: kgmpi
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - mpich
  - mpi4py>=4.0
  - mpi4py-fft>=2.0.6
  - h5py>=3.11
  - matplotlib-base>=3.8.4
  - numba>=0.62
  - numpy>=2.0
  - psutil>=5.9
  - scipy>=1.15
  - sympy>=1.13
  - threadpoolctl>=3.5
  - tomli-w>=1.0
  - xarray>=2024.7
  - pip
  - pip:
      - netCDF4>=1.7.5
      - .
