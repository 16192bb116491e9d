# conda env create --file envs/environment.yaml
# The rules name this environment, so `--software-deployment-method conda` runs them in it.
name: hawkes-sim
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11,<3.14
  - pip
  - pip:
      - --constraint requirements.txt
      - ..
