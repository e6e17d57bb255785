# In a clone: conda env create -f environment.yml
name: gpu_threehalves
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15
  - dask>=2025.1
  - filelock>=3.13
  - lazy-loader>=0.4
  - llvmlite>=0.45
  - matplotlib-base>=3.8
  - mpmath>=1.3
  - numba>=0.62,<0.69
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - platformdirs>=4
  - psutil>=5.9
  - scipy>=1.17,<2
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip
  - pip:
      # CuPy comes through pip, with the CUDA libraries that it needs. Write cuda12 for a CUDA 12 driver, and drop the
      # brackets on a machine without an NVIDIA GPU.
      - .[cuda13]
      - holidays>=0.111  # conda-forge's is too old for most exchanges
