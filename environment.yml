# conda env create --file environment.yml
name: qsym
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - distributed>=2025.1
  - fonttools>=4.51
  - h5netcdf>=1.3
  - h5py>=3.11
  - hypothesis>=6.100
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - latex2mathml>=3.77
  - matplotlib>=3.8.4
  - mypy>=1.15
  - nbconvert>=7.16.5
  - nbformat>=5.10
  - nbval>=0.11
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2.2
  - papermill>=2.6
  - psutil>=5.9
  - pytest-xdist>=3.6
  - pytest>=8.2
  - pyyaml>=6.0
  - ruff>=0.11
  - scipy>=1.13
  - sympy>=1.14
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xarray>=2025.8
  - pip
  - pip:
      - --editable .[docs]
