"""Find what tells malignant from benign tumours, among 5,000 columns of noise."""

import time

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split

import fkrfe

N_NOISE = 5000

rng = np.random.default_rng(0)
tumours = load_breast_cancer()
noise = rng.normal(size=(len(tumours.data), N_NOISE))
names = np.array([*tumours.feature_names, *(f"noise {j}" for j in range(N_NOISE))])
order = rng.permutation(len(names))
X, names = np.hstack([tumours.data, noise])[:, order], names[order]
y = tumours.target_names[tumours.target]
X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)

start = time.perf_counter()
selector = fkrfe.FKRFE(random_state=0, n_jobs=-1).fit(X_train, y_train)
seconds = time.perf_counter() - start

print(f"Data:              {X_train.shape[0]} rows, {X_train.shape[1]} columns")
print(f"Selected:          {', '.join(sorted(selector.get_feature_names_out(names)))}")
print(f"Held-out accuracy: {selector.score(X_test, y_test):.3f}")
print(f"Time:              {seconds:.2f} s")
print(f"SIMD level:        {fkrfe.simd_level()}")
