"""A server scores encrypted patient records with logistic regression, and sees none of them.

The data are Breast Cancer Wisconsin (Diagnostic), by William H. Wolberg, W. Nick Street and
Olvi L. Mangasarian, from the UCI Machine Learning Repository, as scikit-learn ships them.
"""

import numpy as np
from numpy.typing import NDArray
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import hexlufunc as hx

# The two sides share the parameters and exchange bytes. The middle prime pays for the product.
ckks = hx.he.CKKS(n=8192, bits=[60, 50, 60], scale=2**50)


class Client:
    """Holds the records and the secret key."""

    def __init__(self, records: NDArray[np.float64]) -> None:
        self.records, self.secret_key = records, ckks.secret_key()

    def request(self) -> list[bytes]:
        """A ciphertext for each feature and a slot for each patient: no rotation is needed."""
        features = ckks.encrypt(ckks.encode(self.records.T), self.secret_key)
        return [hx.he.seal.dumps(feature) for feature in features]

    def probabilities(self, reply: bytes) -> NDArray[np.float64]:
        """These stay with the client: a CKKS decryption can reveal the key."""
        plaintext = ckks.decrypt(hx.he.seal.load_ciphertext(reply, ckks), self.secret_key)
        scores = ckks.decode(plaintext).real[: len(self.records)]
        return np.asarray(1 / (1 + np.exp(-scores)))


class Server:
    """Holds the model and no key. A client can work the model out from the replies."""

    def __init__(self, weights: NDArray[np.float64], bias: float) -> None:
        self.weights = hx.he.stack(ckks.encode(weight) for weight in weights)  # each in all slots
        self.bias = bias

    def reply(self, request: list[bytes]) -> bytes:
        features = hx.he.stack(hx.he.seal.load_ciphertext(raw, ckks) for raw in request)
        scores = ckks.rescale(ckks.sum(ckks.multiply_plain(features, self.weights)))
        bias = ckks.encode(self.bias, scores.scale, scores.level)
        return hx.he.seal.dumps(ckks.add_plain(scores, bias))


train, test, train_labels, test_labels = train_test_split(
    *load_breast_cancer(return_X_y=True), random_state=0
)
scaler, classifier = StandardScaler(), LogisticRegression()
model = make_pipeline(scaler, classifier).fit(train, train_labels)

# With the standardisation folded into the weights, the client sends raw measurements.
weights = classifier.coef_[0] / scaler.scale_
server, client = Server(weights, classifier.intercept_[0] - weights @ scaler.mean_), Client(test)
probabilities = client.probabilities(server.reply(client.request()))

error = np.abs(probabilities - model.predict_proba(test)[:, 1]).max()
assert error < 1e-8
assert np.array_equal(probabilities > 0.5, model.predict(test))
right = np.count_nonzero((probabilities > 0.5) == test_labels)
print(f"{right} of {len(test)} encrypted diagnoses are right, as with the plain model.")
print(f"The probabilities differ from the plain ones by at most {error:.0e}.")
