# A test keeps this in step with pyproject.toml, and .ci/conda tries it.
#   conda env create -f environment.yml && conda activate homographic-riccati
#   make figures PYTHON=python
name: homographic-riccati
channels:
  - conda-forge
dependencies:
  - python=3.14 # Binder reads only a pin; any version from 3.11 will do
  - cycler>=0.10
  - filelock>=3.12
  - ipykernel>=6.29
  - ipython>=8
  - jupyter_client>=7.4.4
  - jupyter_core>=5.7
  - matplotlib>=3.8
  - nbformat>=5.7
  - numpy>=1.26
  - papermill>=2.6
  - pillow>=9.3
  - scipy>=1.12
  - tqdm>=4.66
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - nbconvert>=7.16.5
  - furo>=2024.8
  - jinja2>=3.1
  - myst-parser>=4
  - sphinx>=8
  - sphinx-copybutton>=0.5
  - control>=0.10
  - hypothesis>=6.100
  - mpmath>=1.3
  - pandas>=2.2
  - pypdf>=5.1
  - pytest>=8
  - pytest-xdist>=3.5
  - sympy>=1.12
  - pip
  - pip:
      - playwright>=1.45
      - sphinx-mathjax-offline
      - typst>=0.14; sys_platform != 'win32' or platform_machine != 'ARM64'
      - -e .
