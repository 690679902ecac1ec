"""Find the clinical columns of the diabetes data among 5,000 columns of noise."""

import time

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split

import fkrfe

N_NOISE = 5000

rng = np.random.default_rng(0)
diabetes = load_diabetes()
noise = rng.normal(scale=diabetes.data.std(), size=(len(diabetes.data), N_NOISE))
names = np.array([*diabetes.feature_names, *(f"noise_{j}" for j in range(N_NOISE))])
order = rng.permutation(len(names))
X, names = np.hstack([diabetes.data, noise])[:, order], names[order]
X_train, X_test, y_train, y_test = train_test_split(X, diabetes.target, random_state=0)

start = time.perf_counter()
selector = fkrfe.FKRFE(random_state=0, n_jobs=-1).fit(X_train, y_train)
seconds = time.perf_counter() - start

print(f"Data:         {X_train.shape[0]} rows, {X_train.shape[1]} columns")
print(f"Selected:     {', '.join(sorted(selector.get_feature_names_out(names)))}")
print(f"Held-out R^2: {selector.score(X_test, y_test):.3f}")
print(f"Time:         {seconds:.2f} s")
print(f"SIMD level:   {fkrfe.simd_level()}")
