// Lattigo's CKKS, as a worker: see workers.py.
package main

import (
	"encoding/json"
	"io"
	"log"
	"math/bits"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"time"

	"github.com/tuneinsight/lattigo/v6/circuits/ckks/bootstrapping"
	"github.com/tuneinsight/lattigo/v6/core/rlwe"
	"github.com/tuneinsight/lattigo/v6/ring"
	"github.com/tuneinsight/lattigo/v6/schemes/ckks"
)

type request struct {
	Do, Purpose       string
	N, Primes, Digits int
	X, Y              []float64
}

type answer map[string]any

type circuits struct {
	params     ckks.Parameters
	encoder    *ckks.Encoder
	generator  *rlwe.KeyGenerator
	secret     *rlwe.SecretKey
	public     *rlwe.PublicKey
	keyBytes   int
	operations map[string]func() *rlwe.Ciphertext
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func newCircuits(literal ckks.ParametersLiteral, n int) *circuits {
	literal.LogN = bits.Len(uint(n)) - 1
	params := must(ckks.NewParametersFromLiteral(literal))
	c := &circuits{params: params, encoder: ckks.NewEncoder(params)}
	c.generator = rlwe.NewKeyGenerator(params)
	c.secret, c.public = c.generator.GenKeyPairNew()
	return c
}

func (c *circuits) encrypt(parts []float64, level int) *rlwe.Ciphertext {
	values := make([]complex128, len(parts)/2)
	for i := range values {
		values[i] = complex(parts[2*i], parts[2*i+1])
	}
	plaintext := ckks.NewPlaintext(c.params, level)
	check(c.encoder.Encode(values, plaintext))
	return must(rlwe.NewEncryptor(c.params, c.public).EncryptNew(plaintext))
}

func (c *circuits) decrypt(ct *rlwe.Ciphertext) answer {
	values := make([]complex128, c.params.MaxSlots())
	check(c.encoder.Decode(rlwe.NewDecryptor(c.params, c.secret).DecryptNew(ct), values))
	var parts []float64
	for _, value := range values {
		parts = append(parts, real(value), imag(value))
	}
	return answer{"values": parts, "level": ct.Level()}
}

// Each operation reuses a destination of its own, which is Lattigo's quickest way.
func keySwitching(r request) *circuits {
	c := newCircuits(ckks.ParametersLiteral{
		LogQ: append([]int{60}, slices.Repeat([]int{50}, r.Primes-1)...),
		// A digit has as many limbs as there are special primes.
		LogP:            slices.Repeat([]int{60}, (r.Primes+r.Digits-1)/r.Digits),
		LogDefaultScale: 50,
	}, r.N)
	relinKey := c.generator.GenRelinearizationKeyNew(c.secret)
	rotationKey := c.generator.GenGaloisKeyNew(c.params.GaloisElement(1), c.secret)
	evaluator := ckks.NewEvaluator(c.params, rlwe.NewMemEvaluationKeySet(relinKey, rotationKey))
	top := c.params.MaxLevel()
	x, y := c.encrypt(r.X, top), c.encrypt(r.Y, top)
	product, rotated := must(evaluator.MulRelinNew(x, y)), x.CopyNew()
	rescaled := ckks.NewCiphertext(c.params, 1, top-1)
	c.keyBytes = relinKey.BinarySize()
	c.operations = map[string]func() *rlwe.Ciphertext{
		"multiply": func() *rlwe.Ciphertext { return must(product, evaluator.MulRelin(x, y, product)) },
		"rescale":  func() *rlwe.Ciphertext { return must(rescaled, evaluator.Rescale(product, rescaled)) },
		"rotate":   func() *rlwe.Ciphertext { return must(rotated, evaluator.Rotate(x, 1, rotated)) },
	}
	return c
}

// Lattigo's default set with 9 levels of 40 bits left; from level 0. Its own secret, of weight 192,
// is below 128-bit security, so it gets a denser one.
func bootstrap(r request) *circuits {
	set := bootstrapping.N16QP1546H192H32
	secret := ring.Ternary{H: min(1024, r.N/2)}
	set.SchemeParams.Xs, set.BootstrappingParams.Xs = secret, secret
	c := newCircuits(set.SchemeParams, r.N)
	logN := c.params.LogN()
	set.BootstrappingParams.LogN = &logN
	params := must(bootstrapping.NewParametersFromLiteral(c.params, set.BootstrappingParams))
	// Fewer slots give larger coefficients, which need more room under the first prime.
	params.Mod1ParametersLiteral.LogMessageRatio += min(max(16-logN, 0), 8)
	keys, _, err := params.GenEvaluationKeys(c.secret)
	check(err)
	evaluator, x := must(bootstrapping.NewEvaluator(params, keys)), c.encrypt(r.X, 0)
	c.keyBytes = keys.BinarySize()
	c.operations = map[string]func() *rlwe.Ciphertext{
		"bootstrap": func() *rlwe.Ciphertext { return must(evaluator.Bootstrap(x.CopyNew())) },
	}
	return c
}

func describe() string {
	description := "Lattigo"
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, module := range append(info.Deps, &info.Main) {
			if module.Path == "github.com/tuneinsight/lattigo/v6" {
				description += " " + module.Version
			}
		}
	}
	return description + ", " + runtime.Version()
}

func main() {
	setups := map[string]func(request) *circuits{"key-switching": keySwitching, "bootstrap": bootstrap}
	requests, answers := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	var c *circuits
	var result *rlwe.Ciphertext
	for {
		var r request
		if err := requests.Decode(&r); err == io.EOF {
			return
		} else {
			check(err)
		}
		var a answer
		start := time.Now()
		switch {
		case r.Do == "describe":
			a = answer{"description": describe()}
		case r.Do == "decrypt":
			a = c.decrypt(result)
		case r.Do == "setup" && setups[r.Purpose] != nil:
			c = setups[r.Purpose](r)
			a = answer{"seconds": time.Since(start).Seconds(), "key_bytes": c.keyBytes}
		case c != nil && c.operations[r.Do] != nil:
			result = c.operations[r.Do]()
			a = answer{"seconds": time.Since(start).Seconds()}
		default:
			log.Fatalf("cannot do %s %s", r.Do, r.Purpose)
		}
		runtime.GC() // now, and not during the turn of another library
		check(answers.Encode(a))
	}
}
