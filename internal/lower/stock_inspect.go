package lower

import (
	"reflect"
	"strings"

	"gorgonia.org/gorgonia"
)

// Gorgonia exports neither its operations nor their settings, so they are read by reflection. That
// ties this package to the version in go.mod; the tests lower every operation.

var gorgoniaPath = reflect.TypeFor[gorgonia.Node]().PkgPath()

// Kind is the name of the type of one of Gorgonia's own operations, and "" for any other.
func Kind(n *gorgonia.Node) string {
	if n.Op() == nil {
		return ""
	}
	t := reflect.TypeOf(n.Op())
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if t.PkgPath() != gorgoniaPath {
		return ""
	}
	return t.Name()
}

// Setting returns a field of one of Gorgonia's own operations.
func Setting(n *gorgonia.Node, name string) reflect.Value {
	return reflect.Indirect(reflect.ValueOf(n.Op())).FieldByName(name)
}

func intSetting(n *gorgonia.Node, name string) int { return int(Setting(n, name).Int()) }

func intsSetting(n *gorgonia.Node, name string) []int {
	list := Setting(n, name)
	numbers := make([]int, list.Len())
	for i := range numbers {
		numbers[i] = int(list.Index(i).Int())
	}
	return numbers
}

// Call is the name of the Gorgonia function that makes a node, or else its operation's own text.
func Call(n *gorgonia.Node) string {
	switch kind := Kind(n); kind {
	case "elemUnaryOp", "elemBinOp":
		return elementwiseOps[symbol(n)].call
	case "linAlgBinOp":
		return productCalls[productOf(n)]
	case "randomOp":
		return randomCalls[Setting(n, "which").Uint()]
	case "softmaxOp":
		if Setting(n, "isLog").Bool() {
			return "LogSoftMax"
		}
		return "SoftMax"
	default:
		if call, ok := calls[kind]; ok {
			return call
		}
	}
	if n.Op() == nil {
		return ""
	}
	return n.Op().String()
}

// Name is how messages refer to a node's operation.
func Name(n *gorgonia.Node) string {
	if Kind(n) == "" {
		return "the operation " + Call(n)
	}
	return "Gorgonia's " + Call(n)
}

// symbol is how an elementwise operation prints, as in "exp" or "<=".
func symbol(n *gorgonia.Node) string {
	first, _, _ := strings.Cut(n.Op().String(), " ")
	return first
}

var calls = map[string]string{
	"constantScalar": "NewConstant", "constantTensor": "NewConstant", "dtConvOp": "ConvType", "dropoutOp": "Dropout",
	"minBetween": "MinBetween", "maxBetween": "MaxBetween", "sumOp": "Sum", "maxOp": "Max", "tensordotOp": "Tensordot",
	"sizeOp": "SizeOf", "repeatOp": "Broadcast", "reshapeOp": "Reshape", "transposeOp": "Transpose", "atOp": "At",
	"sliceOp": "Slice", "concatOp": "Concat", "byIndicesOp": "ByIndices", "im2colOp": "Im2Col", "maxPoolOp": "MaxPool2D",
	"avgPoolOp": "AveragePool2D", "globalAveragePoolOp": "GlobalAveragePool2D", "BatchNormOp": "BatchNorm",
	"GroupNormOp": "GroupNorm", "sparsemaxOp": "Sparsemax", "upsampleOp": "Upsample2D", "ctcLossOp": "CTCLoss",
	"diagFlatOp": "DiagFlat", "readOp": "Read", "letOp": "Set",
}
